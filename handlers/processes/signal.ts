import { HttpError, type HttpRequest, isSameOrigin } from "plexus-server";
import { mediaTypeOf, URL_ENCODED } from "../form-data/body.js";
import { statOf } from "./table.js";

export const SIGNALS = ["TERM", "KILL", "HUP", "INT", "QUIT", "STOP", "CONT", "USR1", "USR2"];

/** Zero and negative numbers would name whole groups of processes. */
export function parsePid(values: readonly string[]): number {
  if (values.length === 1 && /^[1-9]\d{0,8}$/.test(values[0] ?? "")) return Number(values[0]);
  throw new HttpError(400, "pid must be one whole number above zero.");
}

export function noSuchProcess(pid: number): HttpError {
  return new HttpError(404, `There is no process ${pid}. It may have ended.`);
}

async function fieldsOf(request: HttpRequest): Promise<URLSearchParams> {
  const type = mediaTypeOf(request);
  if (type === URL_ENCODED) return new URLSearchParams(await request.text());
  if (type !== "application/json") throw new HttpError(415, "Send pid in a URL-encoded form, or as JSON.");
  const entries = Object.entries((await request.json()) ?? {});
  const asText = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));
  return new URLSearchParams(entries.map(([name, value]): [string, string] => [name, asText(value)]));
}

/** Sends the signal that a POST asks for. */
export async function sendSignal(request: HttpRequest): Promise<{ pid: number; signal: string }> {
  if (!isSameOrigin(request)) throw new HttpError(403, "A page of another site cannot signal a process.");
  const fields = await fieldsOf(request);
  const pid = parsePid(fields.getAll("pid"));
  const name = (fields.get("signal") ?? "TERM").toUpperCase().replace(/^SIG/, "");
  if (!SIGNALS.includes(name)) throw new HttpError(400, `signal must be one of ${SIGNALS.join(", ")}.`);
  // The pid may have passed to another process while the form was on the screen.
  const start = fields.get("start");
  if (start !== null && statOf(pid)?.start !== Number(start)) throw noSuchProcess(pid);
  const signal = `SIG${name}`;
  try {
    process.kill(pid, signal);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EPERM") throw new HttpError(403, `The server's user may not signal process ${pid}.`);
    throw code === "ESRCH" ? noSuchProcess(pid) : error;
  }
  return { pid, signal };
}
