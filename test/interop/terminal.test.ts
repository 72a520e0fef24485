// The command on a real terminal, in a network namespace of its own, so that 0.0.0.0 opens nothing to anyone.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { request } from "../support/client.ts";
import { BIN, launch, run, whenListening } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const PLEXUS = `exec '${process.execPath}' '${BIN}' -p 0`;
const NETWORK = [
  "ip link set lo up",
  "ip link add docker0 type veth peer name eth0",
  "ip address add 172.17.0.1/16 dev docker0",
  "ip address add 192.168.1.5/24 dev eth0",
  "ip address add fd00::5/64 dev eth0 nodad",
  "ip link set docker0 up",
  "ip link set eth0 up",
  "until [ $(ip link | grep -c 'state UP') = 2 ]; do :; done",
].join(" && ");

function onTerminal(command, cwd, wrapper = []) {
  const [program, ...args] = [...wrapper, "script", "-qec", command, "/dev/null"];
  const child = spawn(program, args, { cwd, env: { ...process.env, TERM: "xterm-256color", NO_COLOR: "" } });
  let screen = "";
  child.stdout.setEncoding("utf8").on("data", (text) => {
    screen += text.replaceAll("\r", "");
  });
  const exited = once(child, "close");
  const interrupt = () => {
    if (child.exitCode === null) child.stdin.write("\x03");
    return exited;
  };
  onTestFinished(interrupt);
  return { screen: () => screen, type: (text) => child.stdin.write(text), interrupt };
}

/** The rows of block characters as a PGM picture, on a terminal whose own background has this grey. */
function picture(rows, background) {
  const SCALE = 6;
  const lines = rows.flatMap((row) => {
    const [ink, paper] = row.startsWith("\x1b[38;5;231;48;5;16m") ? [255, 0] : [255 - background, background];
    const cells = [...row.replace(/[^█▀▄ ]/g, "")];
    return ["█▀", "█▄"].map((inked) => [
      ...Array(4).fill(background),
      ...cells.map((cell) => (inked.includes(cell) ? ink : paper)),
      ...Array(4).fill(background),
    ]);
  });
  const pixels = lines.flatMap((line) => Array(SCALE).fill(line.flatMap((grey) => Array(SCALE).fill(grey))));
  return Buffer.concat([
    Buffer.from(`P5 ${pixels[0].length} ${pixels.length} 255\n`),
    Buffer.from(pixels.flat()),
  ]);
}

test("an open site shows a QR code of its address, which decodes on a dark and on a light terminal", async () => {
  const cwd = tree();
  const terminal = onTerminal(`${NETWORK} && ${PLEXUS} -a 0.0.0.0`, cwd, ["unshare", "--net"]);
  await expect.poll(terminal.screen, { timeout: 20_000 }).toContain("█");
  await terminal.interrupt();
  const [, port] = /listening on http:\/\/0\.0\.0\.0:(\d+)\/\n/.exec(terminal.screen());
  const rows = terminal
    .screen()
    .split("\n")
    .filter((row) => /[█▀▄]/.test(row));
  for (const background of [0, 255]) {
    writeTree(cwd, { "code.pgm": picture(rows, background) });
    const { stdout } = await run("zbarimg", ["--quiet", "--raw", "--nodbus", join(cwd, "code.pgm")]);
    expect(stdout).toBe(`http://192.168.1.5:${port}/\n`);
  }
});

test.each([
  ["0.0.0.0", ["192.168.1.5", "172.17.0.1"]],
  ["::", ["192.168.1.5", "[fd00::5]", "172.17.0.1"]],
  ["172.17.0.1", ["172.17.0.1"]],
])("into a pipe, %s gives its addresses and no code", async (address, hosts) => {
  const args = ["--net", "sh", "-c", `${NETWORK} && ${PLEXUS} -a ${address}`];
  const { stdout, url, port } = await whenListening(launch("unshare", args, { cwd: tree() }));
  const lines = hosts.map((host) => `On the network: http://${host}:${port}/\n`);
  expect(stdout()).toBe(`Plexus is listening on ${url}\n${lines.join("")}`);
});

test("a machine that is on no network says so", async () => {
  const args = ["--net", "sh", "-c", `${PLEXUS} -a 0.0.0.0`];
  const { stdout } = await whenListening(launch("unshare", args, { cwd: tree() }));
  expect(stdout().split("\n")[1]).toBe(
    "The site is open to the network, but this machine has no address on one",
  );
});

test("--auth asks for the password once, without echo, and Ctrl-C then stops the server", async () => {
  const terminal = onTerminal(`${PLEXUS} --auth ann`, tree({ a: "here" }));
  await expect.poll(terminal.screen, { timeout: 20_000 }).toBe("Password for ann: ");
  terminal.type("sé:cret\r");
  await expect.poll(terminal.screen, { timeout: 20_000 }).toContain("Only this machine");
  const [url] = terminal.screen().match(/http\S+/);
  expect((await request(url, "/a", { auth: "ann:sé:cret" })).text).toBe("here");
  expect(await terminal.interrupt()).toEqual([0, null]);
  expect(terminal.screen()).not.toContain("cret");
});
