// What the bundle changes in the libraries that it takes in. The build fails if one is not as expected here.
import { readFileSync } from "node:fs";
import { STATUS_CODES } from "node:http";
import { resolve } from "node:path";
import { types } from "mime-types";

export const JITI = resolve("node_modules/jiti/lib/jiti.cjs");
export const BABEL = resolve("node_modules/jiti/dist/babel.cjs");
export const COMPILER = "compiler.cjs";
export const CLOCK = "\0clock";

const LEGACY_DECORATORS = "c.plugins.unshift([h],[t.A,{legacy:!0}]),c.plugins.push(u(),s.A)";
const STANDARD_DECORATORS = 'c.plugins.unshift(r.decorators,[t.A,{version:"2023-11"}]),c.plugins.push(s.A)';

/** For each file, what to find and what to put there. */
const PATCHES = {
  // Code that vm runs has no `import` of its own. src/load-chunk.ts gives it one by this name.
  [JITI]: [["const nativeImport = (id) => import(id);", ""]],
  // It has both kinds of decorator, but always asks for the legacy kind, with its parameter decorators.
  [BABEL]: [[LEGACY_DECORATORS, `r.decorators?(${STANDARD_DECORATORS}):(${LEGACY_DECORATORS})`]],
  [resolve("node_modules/jiti/dist/jiti.cjs")]: [
    // A whole parser, acorn, which is set up and never called.
    [/var t=\[509,0,227,.*?(?=var Be=__webpack_require__\("node:module"\))/s, ""],
    // These only choose the colours of its debugging output.
    ["Jt.stdout?.isTTY", "false"],
    ['require("node:tty")', "undefined"],
    // Built-in modules that it loads for one small thing each.
    ['require("node:assert")', '{ok:(value,message)=>value||require("node:assert").ok(value,message)}'],
    ['require("node:perf_hooks")', "{performance:Date}"],
    ["(0,e.platform)()", "process.platform"],
  ],
  // This way of making an array takes a millisecond for a cache of 4096.
  [resolve("node_modules/lru-cache/dist/esm/node/index.min.js")]: [
    [/Array\.from\(\{length:(\w+)\}\)(?=\.fill)/g, "new Array($1)"],
  ],
};

const typesByInitial = {};
for (const [suffix, type] of Object.entries(types))
  typesByInitial[suffix[0]] = { ...typesByInitial[suffix[0]], [suffix]: type };
const typeTables = Object.entries(typesByInitial).map(([initial, table]) => [initial, JSON.stringify(table)]);

/** Each is the little that is used of a module that takes long to load. */
const EXCERPTS = {
  // Only suffixes can be looked up. Those with one initial are parsed when the first of them is asked for.
  "\0mime-types": `const unread = new Map(${JSON.stringify(typeTables)});
  function withInitial(known, [initial]) {
    if (unread.has(initial)) Object.assign(known, JSON.parse(unread.get(initial)));
    unread.delete(initial);
    return known;
  }
  export const types = new Proxy({}, {
    get: (known, suffix) => withInitial(known, suffix)[suffix],
    getOwnPropertyDescriptor: (known, suffix) => Object.getOwnPropertyDescriptor(withInitial(known, suffix), suffix),
  });`,
  "\0status-codes": `export const STATUS_CODES = ${JSON.stringify(STATUS_CODES)};`,
  // The global `performance` loads node:perf_hooks too, so the bundle has this in its place.
  [CLOCK]: `export const performance = {
    now() {
      const time = process.hrtime();
      return (time[0] - origin) * 1e3 + time[1] / 1e6;
    },
  };
  const origin = process.hrtime()[0] - Math.ceil(process.uptime());`,
};

function patched(file) {
  return PATCHES[file].reduce(
    (source, [old, replacement]) => {
      const changed = source.replace(old, replacement);
      if (changed === source) throw new Error(`${file} no longer has ${old}`);
      return changed;
    },
    readFileSync(file, "utf8"),
  );
}

export const libraries = {
  name: "libraries",
  resolveId: {
    filter: { id: /^(?:\0clock|mime-types|node:http|node:perf_hooks)$|\/babel\.cjs$/ },
    handler(id, importer) {
      if (id === "mime-types") return "\0mime-types";
      if (id === "node:http") return importer === resolve("src/http/error.ts") ? "\0status-codes" : null;
      if (id === "node:perf_hooks") return importer.startsWith(resolve("src/transport")) ? CLOCK : null;
      if (id === CLOCK) return id;
      // The compiler stays out of jiti's own file, since most processes are handed compiled code.
      return importer === JITI ? { id: `./${COMPILER}`, external: true } : null;
    },
  },
  renderChunk(code, { fileName }) {
    const [use] = /(?<![\w.])performance\.(?!now\b)\w+/.exec(code) ?? [];
    if (use)
      throw new Error(`${fileName} uses ${use}, but the bundle's own \`performance\` has only \`now\``);
  },
  load: {
    filter: { id: [/^\0/, ...Object.keys(PATCHES)] },
    handler: (id) => (id in PATCHES ? patched(id) : EXCERPTS[id]),
  },
};
