import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

test("a misspelt handler key is the one mistake reported for its mount", async () => {
  const map = { "/old": { handlr: "redirect", to: "/new" } };
  const { message } = await serveSite({ config: { map } }).catch((error) => error);
  expect(message.match(/unknown key .*/g)).toEqual(['unknown key "handlr". Did you mean "handler"?']);
});
