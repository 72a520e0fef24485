// Writes V8's bytecode beside each file of the bundle. To load bytecode takes time too, so a file that a typical
// start loads gets only that of the functions which such a start calls. V8 compiles the others when they are needed.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setFlagsFromString } from "node:v8";

/** Serves a file and a handler in this process, on loopback. */
async function rehearse(serve) {
  const base = mkdtempSync(join(tmpdir(), "plexus-build-"));
  try {
    writeFileSync(join(base, "file.txt"), "text");
    writeFileSync(join(base, "handler.ts"), 'export default (request) => "a" + request.query.get("b");');
    const map = { "/handler": "./handler.ts" };
    const listen = { address: "127.0.0.1", port: 0 };
    const server = await serve(
      { listen, root: ".", map, log: { access: "./access.log", error: "./error.log" } },
      { base },
    );
    try {
      for (const target of ["/file.txt", "/handler?b=c"]) {
        const socket = connect(new URL(server.url).port, listen.address);
        socket.write(`GET ${target} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`);
        const [status] = (await text(socket)).split("\r\n");
        if (status !== "HTTP/1.1 200 OK") throw new Error(`${target} gave "${status}"`);
      }
    } finally {
      await server.close();
    }
  } finally {
    rmSync(base, { recursive: true });
  }
}

/** The first argument is src/load-chunk.ts as built, and `index` names the file of the public API. */
export async function writeBytecode({ load, loaded, compile, bytecodeFile }, lib, names, index) {
  await rehearse(load(index).serve).catch((error) => {
    console.warn(`The build could not run a server, so Plexus will start a little slower: ${error.message}`);
  });
  for (const name of names) {
    // V8 compiles a function at its first call unless told otherwise, and takes bytecode only under its usual flags.
    setFlagsFromString("--no-lazy");
    const script = loaded.get(`./${name}`)?.script ?? compile(name);
    setFlagsFromString("--lazy");
    writeFileSync(bytecodeFile(join(lib, name)), script.createCachedData());
  }
}
