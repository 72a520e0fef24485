// `--auth`. The password becomes a hash at once, and only that is kept or handed to other processes.
import { randomBytes } from "node:crypto";
import { LONGEST_LOGIN } from "../guards/basic.js";
import { shaCrypt } from "../guards/sha-crypt.js";
import { askOnce } from "./ask-password.js";

const VARIABLE = "PLEXUS_PASSWORD";

function refuse(message: string): never {
  throw new Error(`--auth: ${message}`);
}

/** Keeps the password from `ps`, and from the arguments of a daemon or a successor. */
function removeFromArguments(given: string, user: string): void {
  const shortened = new Map([
    [given, user],
    [`--auth=${given}`, `--auth=${user}`],
  ]);
  process.argv = process.argv.map((argument) => shortened.get(argument) ?? argument);
  process.title = [process.argv0, ...process.execArgv, ...process.argv.slice(1)].join(" ");
}

function lineFor(user: string, password: string): string {
  if (password === "") refuse("the password is empty");
  if (/\p{Cc}/u.test(password)) refuse("a password cannot hold a control character");
  if (Buffer.byteLength(`${user}:${password}`) > LONGEST_LOGIN)
    refuse(`the name and the password together have at most ${LONGEST_LOGIN - 1} bytes`);
  // Unlike bcrypt, SHA-crypt reads all of a long password.
  return `${user}:${shaCrypt(Buffer.from(password), `$6$${randomBytes(8).toString("hex")}$`)}`;
}

function userOf(given: string): string {
  const [user = ""] = given.split(":", 1);
  if (user === "") refuse("the user's name is empty. Write USER:PASSWORD, or USER alone");
  if (/^[#\s]|\s$|\p{Cc}/u.test(user))
    refuse("a user's name cannot start with # or a space, end with a space, or hold a control character");
  return user;
}

/** The htpasswd line for `USER:PASSWORD`, or for `USER` with the password from the environment or a prompt. */
export async function loginFor(given: string): Promise<string> {
  const user = userOf(given);
  const fromEnvironment = process.env[VARIABLE];
  delete process.env[VARIABLE];
  if (given !== user) {
    removeFromArguments(given, user);
    return lineFor(user, given.slice(user.length + 1));
  }
  if (fromEnvironment) return lineFor(user, fromEnvironment);
  if (!process.stdin.isTTY)
    refuse(`there is no terminal to ask for the password. Set ${VARIABLE}, or write USER:PASSWORD`);
  return lineFor(user, await askOnce(`Password for ${user}: `));
}

/** For `check`, which lets nobody in, and so asks for no password. */
export async function trialLoginFor(given: string): Promise<string> {
  return loginFor(given.includes(":") ? given : `${given}:${randomBytes(16).toString("hex")}`);
}
