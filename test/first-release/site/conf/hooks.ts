import type { Ending, Hooks, HttpRequest } from "plexus-server";

export const onRequest: Hooks["onRequest"] = ({ method, target, headers }) => {
  if (headers["x-trace"]) console.log(`began ${headers["x-trace"]} ${method} ${target}`);
};

export function onEnd({ headers }: HttpRequest, { status, bytes, outcome, milliseconds }: Ending): void {
  if (headers["x-trace"]) console.log(`ended ${headers["x-trace"]} ${status} ${bytes} ${outcome} ${typeof milliseconds}`);
}
