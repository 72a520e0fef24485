import { type HttpRequest, webSocket } from "plexus-server";

// Workers share nothing, so all that a socket needs is kept with that socket.
export default (request: HttpRequest) =>
  webSocket(request, (socket) => {
    const send = (news: object) => socket.send(JSON.stringify(news));
    const clock = setInterval(() => send({ time: Date.now() }), 1000);
    send({ time: Date.now(), worker: process.pid });
    socket.on("message", (text) => send({ echo: String(text) }));
    socket.on("close", () => clearInterval(clock));
  });
