import { defineHandler } from "plexus-server";

type Options = { berth: number };

const options = {
  "~standard": {
    version: 1,
    vendor: "harbour",
    validate: (value: unknown) => ({ value: { berth: Number((value as { berth: unknown }).berth) } }),
    types: undefined as { input: unknown; output: Options } | undefined,
  },
};

export default defineHandler({ options, create: ({ berth }) => () => ({ next: berth + 1 }) });
