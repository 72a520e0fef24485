import { bindPort, defineHandler } from "plexus-server";

export default defineHandler({
  async create() {
    const tcp = await bindPort(0, "tcp", () => "Mind the tide\n", { address: "127.0.0.1", allow: ["127.0.0.0/30"], deny: ["127.0.0.3"] });
    const udp = await bindPort(0, "udp", (message) => `${message}!`);
    return () => ({ tcp: tcp.port, udp: udp.port });
  },
});
