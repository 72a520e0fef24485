import type { Handler } from "plexus-server";

const who: Handler = ({ user, authType, address, scheme }) => `${user} ${authType} ${address} ${scheme}`;

export default who;
