// Runs a fixed command and streams what it prints. No part of a request reaches it.
import { statSync } from "node:fs";
import { basename } from "node:path";
import { StringDecoder } from "node:string_decoder";
import { defineHandler, html, page, Reply } from "plexus-server";
import { cleanEnvironment, locateProgram } from "../common/locate-program.js";
import { outputOf, Program } from "../common/program.js";
import { programFailed } from "../common/program-faults.js";
import { allowMethods, takeMountOnly } from "../common/single-page.js";
import { Slots } from "../common/slots.js";
import type schema from "./options.js";

/** Marks the place of the output in the page. Escaping keeps it out of the title. */
const GAP = "<output>";

async function* asText(first: Buffer | undefined, program: Program): AsyncGenerator<Buffer> {
  if (first) yield first;
  yield* outputOf(program);
}

async function* asPage(first: Buffer | undefined, program: Program, title: string): AsyncGenerator<string> {
  const [top, bottom] = String(page({ title, body: html`<h1>${title}</h1>\n${html.raw(GAP)}` })).split(GAP);
  const decoder = new StringDecoder();
  yield `${top}<pre>\n`;
  for await (const chunk of asText(first, program)) {
    const text = decoder.write(chunk);
    if (text !== "") yield String(html`${text}`);
  }
  const note = program.exitCode
    ? html`<p class="bad">The command exited with status ${program.exitCode}.</p>`
    : "";
  yield `${decoder.end()}</pre>${note}${bottom}`;
}

export default defineHandler<typeof schema>({
  create({ run, format, title, timeout, concurrency, ...given }, context) {
    const env = cleanEnvironment(given.env);
    const argv = locateProgram(run, { option: "run", path: env.PATH, context });
    const [name] = argv;
    const cwd = context.resolve(given.cwd);
    if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
      context.refuse("cwd", `${cwd} is not a folder.`);
    takeMountOnly(context);
    const slots = new Slots(concurrency, timeout);
    const headers = {
      "content-type": `${format === "html" ? "text/html" : "text/plain"}; charset=utf-8`,
      "cache-control": "no-store",
      // Without this a browser holds back the first kilobyte of text, to guess its type.
      "x-content-type-options": "nosniff",
    };

    return async (request) => {
      allowMethods(request);
      const { signal } = request;
      const program = await slots.run(
        signal,
        (onExit) => new Program({ name, argv, cwd, env, timeout, signal, context, onExit }),
      );
      const first = await program.read();
      if (!first && program.exitCode) throw programFailed(name, "failed and printed nothing");
      const chunks =
        format === "html" ? asPage(first, program, title ?? basename(name)) : asText(first, program);
      return new Reply(program.body(chunks), { headers });
    };
  },
});
