import { Script } from "node:vm";
import type { Token } from "markdown-it";
import { hljs, languageOf } from "./languages.js";

/** Code past any of these stays plain, which is better than a page that is refused. */
const LARGEST_BLOCK = 64 * 1024;
const MOST_CODE = 256 * 1024;
const TIME_MS = 2000;

/** A grammar's patterns can take minutes over one odd line, and only `vm` can stop them there. */
const CALL = new Script("work()");

function highlightAll(fences: readonly Token[]): void {
  let room = MOST_CODE;
  for (const token of fences) {
    // Site generators allow more after the name: `js{1,3}`, `rust,ignore`, `{.python}`.
    const language = languageOf(/[\w+#-]+/.exec(token.info)?.[0].toLowerCase() ?? "");
    const { length } = token.content;
    if (length > Math.min(room, LARGEST_BLOCK) || !hljs.getLanguage(language)) continue;
    room -= length;
    token.meta = { highlighted: hljs.highlight(token.content, { language, ignoreIllegals: true }).value };
  }
}

/** Leaves the markup for each block of code in its token's `meta`. */
export function highlight(fences: readonly Token[]): void {
  try {
    CALL.runInNewContext({ work: () => highlightAll(fences) }, { timeout: TIME_MS });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    // A grammar is compiled in place at its first use, and may have been stopped halfway.
    for (const name of hljs.listLanguages()) {
      const define = hljs.getLanguage(name)?.rawDefinition;
      if (define) hljs.registerLanguage(name, define);
    }
  }
}
