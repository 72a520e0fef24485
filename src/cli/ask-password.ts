import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { decodeText } from "../text/decode.js";

const LONGEST_INPUT = 4096;

type Ask = (prompt: string) => Promise<string>;

async function withoutEcho(dialogue: (ask: Ask) => Promise<string>): Promise<string> {
  // readline edits the line as usual, but its echo goes nowhere.
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  async function ask(prompt: string): Promise<string> {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write("\n");
    if (line.done) throw new Error("cancelled; nothing was changed");
    return line.value;
  }
  try {
    return await dialogue(ask);
  } finally {
    terminal.close();
  }
}

export const askOnce: Ask = (prompt) => withoutEcho((ask) => ask(prompt));

async function askTwice(ask: Ask): Promise<string> {
  const password = await ask("New password: ");
  if (password === (await ask("The same again: "))) return password;
  throw new Error("the two passwords differ; nothing was changed");
}

async function readInput(): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > LONGEST_INPUT) throw new Error("standard input is too long to be a password");
  }
  const [password = "", ...others] = decodeText(bytes).split("\n");
  // A script written for a program that asks twice sends the password twice.
  if (others.every((line) => line === "" || line === password)) return password;
  throw new Error("standard input has lines that differ; give the password alone");
}

/** Asks twice without echo on a terminal, and otherwise reads standard input. */
export function askPassword(): Promise<string> {
  return process.stdin.isTTY ? withoutEcho(askTwice) : readInput();
}
