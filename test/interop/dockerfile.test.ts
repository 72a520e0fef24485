// Replays deploy/Dockerfile with no Docker engine. Each stage is a temporary folder, and this machine's Node is the
// base image. An instruction or a flag that is not replayed here fails the test.
import { cpSync, existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { expect, test } from "vitest";
import { launch, PROJECT, run, whenListening } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

interface Stage {
  readonly root: string;
  workdir: string;
  entrypoint: string[];
  command: string[];
  readonly variables: Record<string, string>;
  readonly volumes: string[];
}

const linesOf = (file: string): string[] =>
  readFileSync(file, "utf8")
    .replaceAll("\\\n", " ")
    .split("\n")
    .filter((line) => !/^\s*(?:#|$)/.test(line));

/** The tracked files, which Docker would find in a fresh clone. */
async function buildContext(): Promise<string> {
  const context = tree();
  const ignoreFiles = ["deploy/Dockerfile.dockerignore", ".dockerignore"].map((name) => join(PROJECT, name));
  const ignored = ignoreFiles.filter(existsSync).slice(0, 1).flatMap(linesOf);
  expect(ignored.filter((pattern) => /[!*?[]/.test(pattern))).toEqual([]);
  const { stdout } = await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: PROJECT,
  });
  for (const file of stdout.split("\0").filter((name) => name && existsSync(join(PROJECT, name)))) {
    if (!ignored.some((path) => `/${file}/`.startsWith(join("/", path, "/"))))
      cpSync(join(PROJECT, file), join(context, file));
  }
  return context;
}

/** With no chroot, each absolute path in a command is moved below the stage's folder. */
const rooted = ({ root }: Stage, text: string): string => text.replace(/(?<=^|[ =])\//g, `${root}/`);

/** Nothing that npm set for the test run is in an image. */
function environmentOf({ root, variables }: Stage): Record<string, string | undefined> {
  const unset = Object.keys(process.env).filter((name) => /^npm_|^NODE_ENV$/.test(name));
  const path = [join(root, "usr/local/bin"), dirname(process.execPath), "/usr/bin", "/bin"].join(":");
  return { ...Object.fromEntries(unset.map((name) => [name, undefined])), ...variables, PATH: path };
}

function copy(from: string, sources: string[], destination: string, stage: Stage): void {
  const target = join(stage.root, resolve(stage.workdir, destination));
  for (const source of sources) {
    const path = join(from, source);
    const goesInside = destination.endsWith("/") && !statSync(path).isDirectory();
    cpSync(path, goesInside ? join(target, basename(path)) : target, {
      recursive: true,
      verbatimSymlinks: true,
    });
  }
}

async function build(dockerfile: string, context: string): Promise<Stage> {
  const named = new Map<string, Stage>();
  let stage!: Stage;
  for (const line of linesOf(dockerfile)) {
    const [instruction = "", ...words] = line.split(/\s+/);
    const rest = words.join(" ");
    if (instruction === "FROM") {
      expect(rest).toMatch(/^node:\d+-slim(?: AS \w+)?$/);
      stage = {
        root: tree({ "usr/local/bin/": "" }),
        workdir: "/",
        entrypoint: [],
        command: [],
        variables: {},
        volumes: [],
      };
      named.set(`--from=${words[2]}`, stage);
    } else if (instruction === "WORKDIR") {
      stage.workdir = resolve(stage.workdir, rest);
      mkdirSync(join(stage.root, stage.workdir), { recursive: true });
    } else if (instruction === "COPY") {
      const from = named.get(words[0] ?? "")?.root;
      copy(from ?? context, words.slice(from ? 1 : 0, -1), words.at(-1) ?? "", stage);
    } else if (instruction === "RUN") {
      const options = { cwd: join(stage.root, stage.workdir), env: environmentOf(stage) };
      const { code, stdout, stderr } = await run("sh", ["-c", rooted(stage, rest)], options);
      expect(code, `${line}\n${stdout}${stderr}`).toBe(0);
    } else if (instruction === "ENV") {
      Object.assign(stage.variables, Object.fromEntries(words.map((word) => rooted(stage, word).split("="))));
    } else if (instruction === "VOLUME") stage.volumes.push(rooted(stage, rest));
    else if (instruction === "ENTRYPOINT") stage.entrypoint = JSON.parse(rest);
    else if (instruction === "CMD") stage.command = JSON.parse(rest);
    else expect(["USER", "EXPOSE"]).toContain(instruction);
  }
  return stage;
}

test("the Dockerfile's steps make an image that serves a site", { timeout: 600_000 }, async () => {
  const image = await build(join(PROJECT, "deploy/Dockerfile"), await buildContext());
  const state = join(image.variables.XDG_STATE_HOME, "plexus");
  expect([image.volumes, statSync(state).uid]).toEqual([[state], 1000]);
  writeTree(join(image.root, "site"), {
    "local.yaml": `listen: 0
root: htdocs
locking: fcntl
workers: { count: 1 }
map:
  /hello: ./hello.ts
  /post: { handler: form, store: posts.jsonl }`,
    "hello.ts": 'import { html } from "plexus-server";\nexport default (): unknown => html`<p>Hello</p>`;',
    "htdocs/index.html": "<h1>Home</h1>",
    "htdocs/notes.md": "Some *notes*",
  });
  const [program = "", ...args] = [...image.entrypoint, ...image.command].map((word) => rooted(image, word));
  expect(args.slice(-2)).toEqual(["--address", "0.0.0.0"]);
  // A container's own addresses are private, and this machine's are not.
  const options = { cwd: join(image.root, image.workdir), env: environmentOf(image) };
  const server = await whenListening(launch(program, args.with(-1, "127.0.0.1"), options));
  expect((await server.get("/")).text).toBe("<h1>Home</h1>");
  expect((await server.get("/hello")).text).toBe("<p>Hello</p>");
  expect((await server.get("/notes.md", { headers: { accept: "text/html" } })).text).toContain(
    "<em>notes</em>",
  );
  const post = { method: "POST", headers: { "content-type": "application/json" }, body: "{}" };
  expect((await server.get("/post", post)).status).toBe(201);
  server.child.kill("SIGTERM");
  expect(await server.exited).toBe(0);
});
