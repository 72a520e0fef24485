import { once } from "node:events";
import { join } from "node:path";
import { serve } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";
import WebSocket from "ws";
import { parse } from "yaml";
import { exchange, rawSocket, request } from "../support/client.ts";
import { BIN, launch, PROJECT, run, runPlexus, startPlexus, whenListening } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";
import { blocks, EXAMPLE_FILES, read, SOURCES } from "./manual.ts";

const login = (user) => ({ authorization: `Basic ${btoa(`${user}:secret`)}` });
const USERS = ["ann", "bob"].map((user) => `${user}:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n`).join("");

/** The first config on a page that holds `text`. */
const yamlWith = (page, text) =>
  blocks("yaml").find((block) => block.page === page && block.content.includes(text)).content;
const configWith = (page, text) => parse(yamlWith(page, text));

/** Serves a config as if it were conf/local.yaml, beside the manual's examples. */
async function site(config, files = {}) {
  const folder = tree({ ...EXAMPLE_FILES, "conf/users": USERS, "htdocs/": "", ...files });
  const settings = {
    root: "../htdocs",
    ...config,
    listen: 0,
    log: { access: false },
    workers: { grace: "200ms" },
  };
  const server = await serve(settings, { base: join(folder, "conf") });
  onTestFinished(() => server.close());
  return { ...server, folder, get: (target, options) => request(server.url, target, options) };
}

/** The real command with one example at `/`, run in its own folder. */
const command = (name, files = {}, config = { map: { "/": `./${name}` } }) =>
  startPlexus({ files: { ...EXAMPLE_FILES, ...files }, config });

const TRIALS = {
  async "conf/hello.ts"() {
    const { get } = await site(configWith("README.md", "./app.ts"));
    expect((await get("/hello?name=%3Cyou%3E")).text).toBe("<p>Hello, &lt;you&gt;</p>");
  },
  async "conf/app.ts"() {
    const stripped = await site(configWith("README.md", "./app.ts"));
    expect((await stripped.get("/api/users/7")).json()).toEqual({ id: "7" });
    const whole = await site(configWith("docs/api.md", "stripPrefix"));
    expect((await whole.get("/api/users/7")).status).toBe(404);
  },
  async "conf/whoami.ts"(name) {
    const top = tree();
    const cwd = join(top, "site");
    expect(read("README.md")).toContain("plexus init site && cd site\nplexus passwd conf/users ann\n");
    await runPlexus(["init", "site"], { cwd: top });
    await runPlexus(["passwd", "conf/users", "ann"], { cwd, input: "secret\n" });
    writeTree(cwd, { [name]: SOURCES[name], "conf/local.yaml": yamlWith("README.md", "whoami") });
    expect(await runPlexus(["check"], { cwd })).toMatchObject({ code: 0, stderr: "" });
    const options = { cwd, env: { XDG_STATE_HOME: top } };
    const { get } = await whenListening(launch(process.execPath, [BIN, "--watch", "--port", "0"], options));
    expect((await get("/")).status).toBe(401);
    expect(read("README.md")).toContain(
      `The answer is \`${(await get("/whoami", { headers: login("ann") })).text}\``,
    );
  },
  async "conf/add.ts"() {
    const { get } = await site(configWith("docs/api.md", "./add.ts"));
    expect((await get("/add", { method: "POST", body: "[1, 2]" })).json()).toEqual({ sum: 3 });
    expect((await get("/add", { method: "POST", body: "{}" })).status).toBe(400);
    expect((await get("/add")).status).toBe(404);
  },
  async "conf/squares.ts"() {
    const { get } = await site({ map: { "/": "./squares.ts" } });
    expect(await get("/")).toMatchObject({
      text: "1,1\n2,4\n3,9\n",
      headers: { "content-type": "text/csv" },
    });
  },
  async "conf/greet.ts"() {
    const { get } = await site(configWith("docs/api.md", "./greet.ts"));
    expect((await get("/greet")).text).toBe("Ahoy, Ahoy, stranger");
  },
  async "conf/editors.ts"() {
    const { map } = configWith("docs/api.md", "./editors.ts");
    const { get } = await site({ map: { ...map, "/": () => "in" } });
    const status = async (user, method) => (await get("/wiki", { method, headers: login(user) })).status;
    expect([await status("bob", "GET"), await status("bob", "PUT"), await status("ann", "PUT")]).toEqual([
      200, 403, 200,
    ]);
  },
  async "conf/hooks.ts"(name) {
    const { get, stdout } = await command(name, {}, { hooks: `./${name}` });
    await get("/missing");
    await expect.poll(stdout).toContain("look at /missing: 404\n");
  },
  async "embed.ts"(name) {
    const cwd = tree({ ...EXAMPLE_FILES, "embed.js": SOURCES[name] });
    expect(await run(process.execPath, ["embed.js"], { cwd })).toEqual({
      code: 0,
      stdout: "pong\n",
      stderr: "",
    });
  },
  async "conf/shout.ts"() {
    const { services } = configWith("docs/services.md", "./shout.ts");
    const { urls } = await site({
      services: services.map((service) => ({ ...service, port: 0, address: "127.0.0.1" })),
    });
    const client = await rawSocket(Number(new URL(urls[1]).port));
    client.socket.end("one\ntwo\n");
    expect(await client.closed).toBe("ONE\nTWO\n");
  },
  async "conf/motto.ts"() {
    const { get } = await site({ map: { "/": { handler: "./motto.ts", port: 0 } } });
    expect(await exchange((await get("/")).json().port, "")).toBe("Festina lente\n");
  },
  async "conf/filter.ts"() {
    const { get } = await site(configWith("docs/services.md", "./filter.ts"));
    expect((await get("/")).status).toBe(200);
  },
  async "conf/socket.ts"() {
    const { url } = await site({ map: { "/": "./socket.ts" } });
    const socket = new WebSocket(url);
    await once(socket, "open");
    socket.send("hi");
    expect(String((await once(socket, "message"))[0])).toBe("You said: hi");
    socket.close();
  },
  async "conf/ticks.ts"() {
    const { url } = await site({ map: { "/": "./ticks.ts" } });
    const client = await rawSocket(Number(new URL(url).port));
    client.socket.write("GET / HTTP/1.0\r\n\r\n");
    await expect.poll(() => client.received).toMatch(/event: tick\ndata: \{"now":\d+\}\n\n/);
  },
  async "conf/visits.ts"(name) {
    const source = SOURCES[name].replace("/var/lib/site", tree());
    const { get } = await site({ map: { "/": "./visits.ts" } }, { [name]: source });
    expect([(await get("/")).json(), (await get("/")).json()]).toEqual([{ visits: 1 }, { visits: 2 }]);
  },
  async "conf/csv.ts"() {
    const { get } = await site({ translators: { ".csv": "./csv.ts" } }, { "htdocs/a.csv": "1,<\n" });
    const { text } = await get("/a.csv", { headers: { accept: "text/html" } });
    expect(text).toContain("<table><tr><td>1</td><td>&lt;</td></tr></table>");
  },
  async "conf/errors.ts"(name) {
    const { get } = await command(name, { "app.log": `fine\n${"An ERROR\n".repeat(12)}` });
    expect((await get("/")).json()).toEqual({ errors: Array(10).fill("An ERROR") });
  },
};

test("each example has a name of its own, and a trial", () => {
  expect(Object.keys(SOURCES).sort()).toEqual(Object.keys(TRIALS).sort());
  expect(blocks("ts")).toHaveLength(Object.keys(SOURCES).length);
});

test.each(Object.keys(TRIALS))("%s does what the manual says", (name) => TRIALS[name](name));

test("the examples pass a strict type check against the built declarations", async () => {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    types: ["node"],
    skipLibCheck: true,
  };
  const cwd = tree({ ...EXAMPLE_FILES, "tsconfig.json": JSON.stringify({ compilerOptions }) });
  const compiler = join(PROJECT, "node_modules/typescript/bin/tsc");
  expect(await run(process.execPath, [compiler], { cwd })).toEqual({ code: 0, stdout: "", stderr: "" });
});

test("the site from nginx answers as it did there", async () => {
  const { map } = configWith("docs/nginx.md", "/files");
  const files = { "htdocs/app/index.html": "app", "htdocs/plain/a.txt": "", "files/b.txt": "" };
  const { get } = await site({ map: { ...map, "/files": { ...map["/files"], root: "../files" } } }, files);
  expect((await get("/app/some/route")).text).toBe("app");
  expect((await get("/plain/")).status).toBe(404);
  expect((await get("/files/?format=json")).json().total).toBe(1);
  expect((await get("/admin", { headers: login("ann") })).status).toBe(403);
});
