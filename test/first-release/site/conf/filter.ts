import type { NetFilter } from "plexus-server";

const filter: NetFilter = async ({ protocol, remoteAddress }) => protocol === "udp" || remoteAddress !== "127.0.0.8";

export default filter;
