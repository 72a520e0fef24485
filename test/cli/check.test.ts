import { expect, test } from "vitest";
import { runPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

async function check(...lines) {
  const cwd = tree({ "local.yaml": lines.join("\n") });
  const { stdout, stderr } = await runPlexus(["check"], { cwd });
  return (stdout + stderr).replaceAll(`${cwd}/`, "").trimEnd().split("\n");
}

test("the map shows each upstream, and why nothing answers at /", async () => {
  expect(
    await check(
      "map: { /api/: { handler: proxy, to: 'http://127.0.0.1:1' } }",
      "hosts: { a.test: { map: { /: { handler: proxy, to: 'http://127.0.0.1:2' } } } }",
    ),
  ).toEqual([
    "listen localhost:8080",
    "map",
    "  /     -      no root, so other paths get 404",
    "  /api  proxy  to http://127.0.0.1:1",
    "map of a.test",
    "  /  proxy  to http://127.0.0.1:2",
  ]);
});

test.each(["3000", '"3000"', "{ handler: 3000 }"])("a port for a mount, as %s, names proxy", async (port) => {
  expect(await check(`map: { /api: ${port} }`)).toEqual([
    'local.yaml:1: map./api: no handler named "3000". To pass requests on, write { handler: proxy, to: "http://127.0.0.1:3000" }',
  ]);
});

test("a rule of the wrong shape hides no other rule's mistake", async () => {
  const rules = (indent) =>
    ["rules:", "- { match: /a }", "- text", "- { match: /b, redirect: '/:c' }"].map((line) => indent + line);
  const lines = await check(...rules(""), "hosts:", "  a.test:", ...rules("    "));
  expect(lines.map((line) => Number(line.split(":")[1]))).toEqual([2, 3, 4, 8, 9, 10]);
});

test("each missing file of a listener is named", async () => {
  expect(await check("listen: { port: 8443, tls: { cert: a, key: b, clientCa: c } }")).toEqual([
    "local.yaml:1: listen.0.tls.cert: cannot read a: no such file or directory",
    "local.yaml:1: listen.0.tls.key: cannot read b: no such file or directory",
    "local.yaml:1: listen.0.tls.clientCa: cannot read c: no such file or directory",
  ]);
});

test("the map names the backend of a `fastcgi` mount", async () => {
  const config = "map: { /blog: { handler: fastcgi, to: '127.0.0.1:9000', root: blog } }";
  const folder = tree({ "c.yaml": config, "blog/index.php": "" });
  const { stdout } = await runPlexus(["check", "-c", "c.yaml"], { cwd: folder });
  expect(stdout).toContain(`/blog  fastcgi  root ${folder}/blog; to 127.0.0.1:9000`);
});
