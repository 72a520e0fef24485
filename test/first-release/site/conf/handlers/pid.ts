export default () => ({ pid: process.pid, uid: process.getuid?.() });
