import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { Command } from "commander";
import { type Flags, subjectOf } from "../config/subject.js";
import { streamOutput } from "../system/log/output.js";
import { adviceOnLimits } from "../system/process/descriptors.js";
import { codeOf, messageOf } from "../text/errors.js";
import { checkConfigFlag, checkFlagValues, checkFolderArguments, withCounterpart } from "./counterparts.js";
import type { ServeFlags } from "./serve-command.js";

const { version } = createRequire(import.meta.url)("plexus-server/package.json") as { version: string };

const CONFIG = ["-c, --config <file>", "the config (default: conf/local.yaml or local.yaml)"] as const;

const gather = (value: string, all: string[] = []): string[] => [...all, value];

function oneLogin(value: string, earlier: string | undefined): string {
  if (earlier === undefined) return value;
  // commander's own kind of error would print the value.
  throw new Error('--auth takes one user. For more, set "auth: { basic: FILE }" on a mount in a config');
}

function withSiteFlags(command: Command): Command {
  return command
    .option(...CONFIG)
    .option("-p, --port <port>", "the first listener's port; 0 lets the system choose")
    .option("-a, --address <address>", "the first listener's address (default: loopback)")
    .option("-m, --module-dir <folder>", "look for handlers here first; may be repeated", gather)
    .option("--follow-symlinks", "serve links that leave the root")
    .option("--tls", "serve HTTPS, with a self-signed certificate")
    .option("--spa", "answer with index.html for pages that do not exist")
    .option("--clean-urls", "serve /about from about.html")
    .option("--upload", "let visitors add files and folders, but not replace or delete any")
    .option("--cors", "let pages of any origin read the replies")
    .option("--proxy <prefix=url>", "pass a prefix on to another server; may be repeated", gather)
    .option(
      "--auth <user[:password]>",
      "demand a password; if left out, it is PLEXUS_PASSWORD or asked for",
      oneLogin,
    );
}

const CONTROL_COMMANDS = {
  reload: "reread the config, handlers and certificates, losing no request",
  upgrade: "hand the sockets to the newly installed program",
  stop: "finish the open requests and exit",
} as const;

export function createProgram(): Command {
  const program: Command = withSiteFlags(new Command("plexus"))
    .description("Serves a folder, or the site that a config describes.")
    .argument("[folder]", "a folder to serve with no config")
    .option("--watch", "reload when the config or a handler is saved")
    .option("--daemon", "go to the background once the server is ready")
    .option("--open", "show the site in a browser")
    .option("--quiet", "print only the URLs, warnings and errors")
    .option("-v, --verbose", "print the map and the workers")
    .option("-D, --debug", "turn on debug(), and show which mount takes each request")
    .version(version, "--version")
    .enablePositionalOptions()
    .showHelpAfterError("(plexus --help lists the commands and flags)")
    .configureOutput({ outputError: (complaint, write) => write(withCounterpart(complaint)) })
    .hook("preAction", (_, command) => checkConfigFlag(command.optsWithGlobals().config))
    .action(async (folder: string | undefined, flags: ServeFlags, { args, commands }: Command) => {
      if (folder === "help" && !existsSync(folder))
        (commands.find((command) => command.name() === args[1]) ?? program).help();
      checkFlagValues(args, process.argv);
      checkFolderArguments(
        args,
        commands.map((command) => command.name()),
      );
      await (await import("./serve-command.js")).serveCommand(subjectOf(folder, flags), flags);
    });
  const allFlags = (command: Command): Flags => command.optsWithGlobals();

  withSiteFlags(program.command("check"))
    .description("check the config and print its map, or explain what a request would meet")
    .argument("[url-path]", "a path, or a URL to choose the host too")
    .action(async (target: string | undefined, _, command: Command) => {
      const flags = allFlags(command);
      await (await import("./check.js")).check(subjectOf(undefined, flags), flags, target);
    });
  program
    .command("init")
    .description("write a starter site; overwrites nothing")
    .argument("[folder]", "where to write it", ".")
    .action(async (folder: string) => (await import("./init.js")).init(folder));
  for (const [name, description] of Object.entries(CONTROL_COMMANDS)) {
    program
      .command(name)
      .description(description)
      .argument("[folder]", "the folder, for a server that has no config")
      .option(...CONFIG)
      .action(async (folder: string | undefined, _, command: Command) => {
        await (await import("./control-command.js")).controlCommand(
          name as keyof typeof CONTROL_COMMANDS,
          subjectOf(folder, allFlags(command)),
        );
      });
  }
  program
    .command("passwd")
    .description("add, change or remove a user in a password file")
    .argument("<file>")
    .argument("<user>")
    .option("--digest <realm>", "write Digest hashes for this realm, in place of bcrypt")
    .option("--delete", "remove the user")
    .action(async (file: string, user: string, options) =>
      (await import("./passwd.js")).passwd(file, user, options),
    );
  // Set last, or the commands would inherit it.
  return program.allowExcessArguments();
}

export async function runCommand(): Promise<never> {
  const [stdout, stderr] = [streamOutput(process.stdout), streamOutput(process.stderr)];
  let code = 0;
  try {
    await createProgram().parseAsync();
  } catch (error) {
    stderr.write(`${messageOf(error)}${codeOf(error) === "EMFILE" ? adviceOnLimits(error) : ""}\n`);
    code = 1;
  }
  await Promise.all([stdout.close(), stderr.close()]);
  // A handler that `check` loaded may have left a timer running.
  return process.exit(code);
}
