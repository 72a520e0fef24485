import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

test("promtool finds nothing to say about the metrics", async () => {
  const map = { "/metrics": "metrics", '/a "quoted\\ é': "time" };
  const site = await serveSite({ files: { "htdocs/a.txt": "a" }, config: { map } });
  for (const target of ["/a.txt", "/missing", "/a%20%22quoted%5C%20%C3%A9"]) await site.get(target);
  const input = (await site.get("/metrics")).text;
  expect(input).toContain('plexus_requests_total{host="",mount="/a \\"quoted\\\\ é",code="2xx"} 1\n');
  const { error, status, stdout, stderr } = spawnSync("promtool", ["check", "metrics"], {
    input,
    encoding: "utf8",
  });
  expect({ error, status, stdout, stderr }).toEqual({ error: undefined, status: 0, stdout: "", stderr: "" });
});
