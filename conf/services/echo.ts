// RFC 862, over TCP.
import type { TcpService } from "plexus-server";

const echo: TcpService = (socket, { draining }) => {
  const leave = (): void => socket.unpipe().destroySoon();
  draining.addEventListener("abort", leave);
  socket.on("close", () => draining.removeEventListener("abort", leave)).pipe(socket);
};

export default echo;
