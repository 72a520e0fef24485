// These need root, for other users and for namespaces of their own.
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort } from "../handlers/gateways/support.ts";
import { exchange, request } from "../support/client.ts";
import { BIN, childrenOf, launch, run, startPlexus, whenListening } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const IDS =
  "export default () => [process.getuid(), process.geteuid(), process.getgid(), process.getgroups()]";

test("with user, workers and their children have dropped root and its groups", async () => {
  const files = { "ids.ts": IDS, "htdocs/closed": "x", "htdocs/shut/a": "x", "htdocs/open": "x" };
  const config = {
    user: "nobody",
    log: { access: "access.log" },
    map: { "/ids": "./ids.ts", "/child": { handler: "./ids.ts", isolate: true } },
  };
  const server = await startPlexus({ files, config, wrapper: ["setpriv", "--groups=4,20"] });
  for (const name of ["closed", "shut"]) chmodSync(join(server.folder, "htdocs", name), 0o700);
  for (const path of ["/ids", "/child"])
    expect((await server.get(path)).json()).toEqual([65534, 65534, 65534, [65534]]);
  const paths = ["/", "/open", "/closed", "/shut/", "/shut/a"];
  expect(await Promise.all(paths.map(async (path) => (await server.get(path)).status))).toEqual([
    200, 200, 403, 403, 403,
  ]);
  await expect.poll(() => readFileSync(join(server.folder, "access.log"), "utf8")).toContain("GET /open");
  expect(server.log()).toBe("");
});

test("as root without user there is one warning", async () => {
  const server = await startPlexus({ config: { workers: { count: 2 } } });
  await server.order("reload");
  expect(server.log().match(/running as root/g)).toHaveLength(1);
});

test("as process 1, SIGTERM drains and exits 0", async () => {
  const server = await startPlexus({ wrapper: ["unshare", "--pid", "--fork", "--kill-child"] });
  expect(server.log()).toContain("[1] warning");
  process.kill(childrenOf(server.pid)[0], "SIGTERM");
  expect(await server.exited).toBe(0);
});

/** Runs a script in a network of its own, which has loopback and no IPv6. */
const offline = (script) =>
  run(
    "unshare",
    [
      "--net",
      "sh",
      "-c",
      `echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6; ip link set lo up; ${script}`,
      "-",
      process.execPath,
      BIN,
    ],
    {
      cwd: tree({ a: "served" }),
    },
  );

test("without IPv6, loopback works on IPv4, and a privileged port gets its cure", async () => {
  expect(
    (await offline('"$@" --daemon -p 8080 >/dev/null && curl -s 127.0.0.1:8080/a; "$@" stop')).stdout,
  ).toBe("servedstopped\n");
  expect((await offline('"$@" -a ::1')).stderr).toMatch(
    /^cannot listen on \[::1\]:8080: this machine has no [^\n]*\n$/,
  );
  const { stderr } = await offline('setpriv --reuid=65534 --regid=65534 --clear-groups "$@" -p 80');
  expect(stderr).toMatch(
    /^cannot listen on 127.0.0.1:80: permission denied. Choose a port above 1023[^\n]*\n$/,
  );
});

test("socket activation serves the sockets that it is given", async () => {
  const [web, service] = [await freePort(), await freePort()];
  const yaml = `root: .\nlisten: [${web}, "unix:s"]\nservices: [{ port: ${service}, handler: ./s.js }]\n`;
  const cwd = tree({ "local.yaml": yaml, a: "served", "s.js": "export default () => 'hi'" });
  const sockets = [`127.0.0.1:${web}`, `127.0.0.1:${service}`, join(cwd, "s")].flatMap((place) => [
    "-l",
    place,
  ]);
  const activator = launch("systemd-socket-activate", [...sockets, process.execPath, BIN], { cwd });
  const listening = whenListening(activator);
  await expect.poll(() => activator.output.stderr.match(/Listening on/g)).toHaveLength(3);
  expect((await request(`http://127.0.0.1:${web}`, "/a")).text).toBe("served");
  expect((await request((await listening).url, "/a", { socketPath: join(cwd, "s") })).text).toBe("served");
  expect(await exchange(service, "")).toBe("hi");
});
