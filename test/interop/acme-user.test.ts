// These need root, to become another user.
import { readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tree } from "../support/tree.ts";
import { startAuthority } from "../transport/acme/mock-authority.ts";
import { agentOf, filled, holdAt, NAME, rightsIn, showing, startAuto } from "../transport/acme/support.ts";

test("with `user`, the agent is that user, and so are the files that root made", async () => {
  const authority = await startAuthority();
  const outer = tree({ "root's": "" });
  const { storage } = await filled(authority, { storage: join(outer, "var/acme") });
  symlinkSync(join(outer, "root's"), join(storage, "v1/names/link"));
  const uidOf = (server) => /^Uid:\s+(.*)/m.exec(readFileSync(`/proc/${agentOf(server)}/status`, "utf8"))[1];
  const nobody = Array(4).fill(65534).join("\t");

  const server = await startAuto(authority, { storage, user: 65534, acme: { names: [NAME, "b.test"] } });
  expect([await server.serial(), uidOf(server)]).toEqual([authority.certificates[0].serial, nobody]);
  await expect.poll(showing(server, authority, 1, "b.test")).toBe(true);
  await server.stop();
  expect(rightsIn(storage)).toEqual(new Set(["65534 700", "65534 600", "0 644"]));
  expect(statSync(join(outer, "root's")).uid).toBe(0);

  expect(uidOf(await startAuto(authority, { storage }))).toBe(nobody);
});

test("a folder that holds other things stays root's", async () => {
  const storage = tree({ other: "" });
  await filled(await startAuthority(), { storage, user: 65534 });
  expect(["", "other", "v1"].map((name) => statSync(join(storage, name)).uid)).toEqual([0, 0, 65534]);
});

test("an agent of root's writes nothing as root once the folder is given away", async () => {
  const hold = holdAt("certificate");
  const authority = await startAuthority(hold);
  const server = await startAuto(authority);
  await hold.reached;
  await startAuto(authority, { storage: server.storage, user: 65534 });
  hold.release();
  await expect.poll(showing(server, authority, 0)).toBe(true);
  await server.stop();
  expect([...rightsIn(server.storage)].filter((rights) => !rights.startsWith("65534"))).toEqual([]);
});
