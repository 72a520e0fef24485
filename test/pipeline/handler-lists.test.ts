import { defineHandler } from "plexus-server";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const files = { "htdocs/a.txt": "file", "htdocs/.env": "secret", "htdocs/sub/b.txt": "b" };
const first = ({ path }) => (path === "/hello" ? "handler" : undefined);
const answers = ({ get }, paths, options) =>
  Promise.all(
    paths.map((path) => get(path, options).then(({ status, text }) => (status === 200 ? text : status))),
  );

test("a handler in a list declines to the files, and a lone one on / to nothing", async () => {
  const listed = await serveSite({
    files,
    config: { map: { "/": { handler: [first, "retrieve"], listing: false } } },
  });
  expect(await answers(listed, ["/hello", "/a.txt", "/sub/", "/.env"])).toEqual([
    "handler",
    "file",
    404,
    404,
  ]);
  const short = await serveSite({ files, config: { map: { "/": [first, "retrieve"] } } });
  expect((await short.get("/sub/?format=json")).json().entries).toMatchObject([{ name: "b.txt" }]);
  const lone = await serveSite({ files, config: { map: { "/": first } } });
  expect(await answers(lone, ["/hello", "/a.txt"])).toEqual(["handler", 404]);
});

test("before another handler, retrieve declines what it does not have", async () => {
  const app = ({ method, path }) => `${method} ${path}`;
  const site = await serveSite({
    files,
    config: { map: { "/": { handler: ["retrieve", app], listing: false } } },
  });
  expect(await answers(site, ["/a.txt", "/", "/x", "/.env"])).toEqual([
    "file",
    "GET /",
    "GET /x",
    "GET /.env",
  ]);
  expect(await answers(site, ["/a.txt"], { method: "POST" })).toEqual(["POST /a.txt"]);
});

const withOptions = (name, options) =>
  defineHandler({
    options,
    create:
      (given) =>
      ({ rest }) =>
        rest === `/${name}` ? given : undefined,
  });

test("an option goes to each handler that declares it, and one that none does is a mistake", async () => {
  const handler = [withOptions("a", { x: 0, both: "" }), withOptions("b", { timeout: "", both: "" }), "time"];
  const mount = { handler, x: 1, timeout: "soon", both: "yes", timeZone: "UTC" };
  const site = await serveSite({ config: { map: { "/m": mount } } });
  expect(await answers(site, ["/m/a", "/m/b"])).toEqual([
    '{"x":1,"both":"yes"}',
    '{"timeout":"soon","both":"yes"}',
  ]);
  await expect(serveSite({ config: { map: { "/m": { ...mount, timeZon: 1 } } } })).rejects.toThrow(
    /^map.\/m.timeZon: unknown key "timeZon". Did you mean "timeZone"\?$/,
  );
});

test.each([
  [[], "map./m.handler: must name a handler"],
  [["health", "gerp"], 'map./m.handler.1: no handler named "gerp". Did you mean "grep"?'],
])("the list %j is refused", async (handler, message) => {
  await expect(serveSite({ config: { map: { "/m": { handler } } } })).rejects.toThrow(message);
});

test("each isolated handler of a list has children of its own", async () => {
  const code = (name) =>
    `export default ({ path }) => (path === "/${name}" ? "${name} " + process.ppid : undefined);`;
  const site = await serveSite({
    files: { ...files, "a.ts": code("a"), "b.ts": code("b") },
    config: {
      map: { "/": { handler: ["./a.ts", "./b.ts", "retrieve"], isolate: { spares: 1, requests: 9 } } },
    },
  });
  expect(await answers(site, ["/a", "/b", "/a.txt"])).toEqual([
    `a ${process.pid}`,
    `b ${process.pid}`,
    "file",
  ]);
});

test("a handler keeps options named as later mount keys, whether or not its schema lists them", async () => {
  const anything = { "~standard": { validate: (value) => ({ value }) } };
  const given = { cors: "own", rateLimit: 3 };
  const map = {
    "/a": { handler: withOptions("x", { cors: "", rateLimit: 0 }), ...given },
    "/b": { handler: withOptions("x", anything), ...given },
  };
  const site = await serveSite({ config: { map } });
  expect(await answers(site, ["/a/x", "/b/x"])).toEqual(Array(2).fill(JSON.stringify(given)));
});

const narrow = defineHandler({
  create(_, { takeOnly }) {
    takeOnly((path) => path === "/hello");
    return first;
  },
});

test("what a handler does not take goes to the next of its list, and not to the files", async () => {
  const site = await serveSite({ files, config: { map: { "/": [narrow, () => "next"], "/find": "grep" } } });
  expect(await answers(site, ["/hello", "/a.txt", "/x"])).toEqual(["handler", "next", "next"]);
  expect((await site.get("/find?q=file&format=json")).text).not.toContain("a.txt");
});

test("behind such a handler, retrieve keeps its fallback page", async () => {
  const map = { "/": { handler: [narrow, "retrieve"], fallback: "a.txt" } };
  const site = await serveSite({ files, config: { map } });
  expect(await answers(site, ["/hello", "/sub/b.txt", "/x"])).toEqual(["handler", "b", "file"]);
});
