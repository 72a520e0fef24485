import { flag, texts } from "../common/options.js";
import retrieveOptions from "../retrieve/options.js";

export default retrieveOptions.extend({
  public: flag.default(false).describe("Let anyone write. Without it the mount must have a guard."),
  addOnly: flag.default(false).describe("Take new files and folders, and never replace, move or delete one."),
  names: texts
    .default([])
    .describe("More host names under which browsers may write, over plain HTTP and with no password."),
});
