import { type EventStreamOptions, eventStream, type HttpRequest, type ServerEvent, type WebSocketOptions, webSocket } from "plexus-server";

const socketOptions: WebSocketOptions = { origins: ["https://app.test"], protocols: ["tide"], messageSize: 16, heartbeat: 0 };
const streamOptions: EventStreamOptions = { heartbeat: 0 };

async function* events(): AsyncGenerator<string | ServerEvent> {
  yield "ebb";
  yield { event: "tide", id: 2, retry: 500, data: { metres: 4 } };
}

export default (request: HttpRequest) =>
  request.rest === "/events"
    ? eventStream(request, events(), streamOptions)
    : webSocket(request, (socket) => socket.on("message", (text) => socket.send(`${socket.protocol}: ${text}`)), socketOptions);
