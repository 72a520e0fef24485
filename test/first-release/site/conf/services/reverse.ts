import type { UdpService } from "plexus-server";

const reverse: UdpService = (message) => message.reverse();

export default reverse;
