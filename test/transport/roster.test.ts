import fc from "fast-check";
import { expect, test } from "vitest";
import { Roster } from "../../src/transport/roster.ts";

test("a roster holds what a set would, in whatever order members leave", () => {
  fc.assert(
    fc.property(fc.array(fc.nat(12), { maxLength: 60 }), (toggled) => {
      const roster = new Roster();
      const removers = new Map();
      for (const member of toggled) {
        const remove = removers.get(member);
        remove?.();
        if (remove) removers.delete(member);
        else removers.set(member, roster.add(member));
      }
      expect([roster.size, roster.members.sort()]).toEqual([removers.size, [...removers.keys()].sort()]);
    }),
  );
});
