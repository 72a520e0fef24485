import { createInterface } from "node:readline";
import type { ServiceContext, TcpService } from "plexus-server";

const greeting = ({ remoteAddress, draining }: ServiceContext) => `${remoteAddress} ${typeof draining.aborted}\n`;

const shout: TcpService = async (socket, context) => {
  socket.write(greeting(context));
  for await (const line of createInterface({ input: socket })) socket.write(`${line.toUpperCase()}\n`);
};

export default shout;
