// RFC 867, for TCP and UDP alike: what a service returns is sent.
export default (): string => `${new Date().toUTCString()}\r\n`;
