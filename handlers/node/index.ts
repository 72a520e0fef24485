// Runs code that is written for node:http. It gets Node's own request and response, over a socket in memory.
import { ServerResponse } from "node:http";
import { defineHandler, type HttpRequest } from "plexus-server";
import { demandAssignSocket, listMembers } from "../../src/internal.js";
import { Answer } from "./answer.js";
import { startApp } from "./apps.js";
import { incomingMessage } from "./message.js";
import { VisitorSocket } from "./socket.js";
import { Upgrade } from "./upgrade.js";

interface Options {
  /** What the file exports. `setup/` loads it, with the rest of the user's code. */
  readonly app: unknown;
  readonly stripPrefix: boolean;
  /** Set for an app that is mounted as it is. It gets no `next`, so its own 404 and error pages answer. */
  readonly standalone?: boolean;
}

function asksToUpgrade({ headers, httpVersion, hasBody }: HttpRequest): boolean {
  if (headers.upgrade === undefined || httpVersion !== "1.1" || hasBody) return false;
  return listMembers(headers.connection).includes("upgrade");
}

export default defineHandler<Options>({
  async create({ app, stripPrefix, standalone = false }, context) {
    demandAssignSocket(ServerResponse);
    const { server, onRequest, onUpgrade } = await startApp(app, standalone, context);
    return (request) => {
      const socket = new VisitorSocket(request, server);
      const req = incomingMessage(request, socket, stripPrefix);
      return onUpgrade && asksToUpgrade(request) && server?.listenerCount("upgrade")
        ? new Upgrade(request, req, socket, context).run(onUpgrade)
        : new Answer(request, req, socket, context.log).run(onRequest);
    };
  },
});
