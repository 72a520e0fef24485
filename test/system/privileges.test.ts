import { expect, test, vi } from "vitest";
import { accountOf } from "../../src/system/process/privileges.ts";

vi.mock("node:os", () => ({
  userInfo() {
    throw new Error("A system error occurred: uv_os_get_passwd returned ENOENT");
  },
}));

test("a user id with no name may stay itself, and is told that only root can become another", () => {
  vi.spyOn(process, "geteuid").mockReturnValue(54321);
  expect(accountOf("54321")).toBeUndefined();
  expect(() => accountOf("www-data")).toThrow('only root can become "www-data"');
});
