import { defineHandler } from "plexus-server";

export default defineHandler({
  options: { timeout: "never", loud: false, size: 1 },
  create:
    (options, { mount }) =>
    () => ({ options, mount }),
});
