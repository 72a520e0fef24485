// The same maps and clicks, put to Plexus and to Apache's mod_imagemap (Debian's apache2-bin).
import { spawn } from "node:child_process";
import { once } from "node:events";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../handlers/gateways/support.ts";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";

const MODULES = "/usr/lib/apache2/modules";

async function startApache(folder) {
  const port = await freePort();
  writeTree(folder, {
    "httpd.conf": `
${["mpm_event", "authz_core", "imagemap"].map((name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`).join("\n")}
ServerName 127.0.0.1
Listen 127.0.0.1:${port}
User nobody
Group nogroup
PidFile httpd.pid
ErrorLog error.log
DocumentRoot htdocs
SetHandler imap-file
`,
  });
  const apache = spawn("/usr/sbin/apache2", ["-d", folder, "-f", "httpd.conf", "-DFOREGROUND"], {
    detached: true,
    stdio: ["ignore", "ignore", "inherit"],
  });
  await once(apache, "spawn");
  const exited = once(apache, "exit");
  onTestFinished(async () => {
    apache.kill();
    await exited;
  });
  const origin = `http://127.0.0.1:${port}`;
  await expect.poll(async () => (await fetch(`${origin}/none`, { method: "HEAD" })).status).toBe(404);
  return origin;
}

/** The status and where it leads, without the server's own origin. */
async function click(origin, target, headers) {
  const response = await fetch(origin + target, { redirect: "manual", headers });
  await response.arrayBuffer();
  const location = response.headers.get("location");
  return `${target} ${response.status} ${location && new URL(location, origin + target).href.replace(origin, "")}`;
}

async function expectAgreement(maps, queries, headers = {}) {
  const files = Object.fromEntries(maps.map((map, index) => [`htdocs/maps/${index}.map`, `${map}\n`]));
  const site = await serveSite({ files, config: { map: { "/maps": "imagemap" } } });
  const [plexus, apache] = [new URL(site.url).origin, await startApache(site.folder)];
  const ours = [];
  const theirs = [];
  for (const target of maps.flatMap((_, index) => queries.map((query) => `/maps/${index}.map${query}`))) {
    ours.push(await click(plexus, target, headers));
    theirs.push(await click(apache, target, headers));
  }
  expect(ours).toEqual(theirs);
}

test("every pixel of generated maps", async () => {
  const side = 10;
  const pair = fc.tuple(fc.nat(side - 1), fc.nat(side - 1)).map((xy) => xy.join());
  const shape = (keyword, minLength, maxLength) =>
    fc.tuple(fc.constant(keyword), fc.array(pair, { minLength, maxLength }));
  const shapes = fc.oneof(
    shape("poly", 3, 7),
    shape("rect", 2, 2),
    shape("circle", 2, 2),
    shape("point", 1, 1),
  );
  const maps = fc
    .sample(fc.array(shapes, { minLength: 2, maxLength: 4 }), 15)
    .map((lines) =>
      lines.map(([keyword, pairs], index) => `${keyword} to${index} ${pairs.join(" ")}`).join("\n"),
    );
  const queries = Array.from({ length: side * side }, (_, at) => `?${at % side},${Math.floor(at / side)}`);
  await expectAgreement(maps, queries);
});

test.each([[{}], [{ referer: "http://example.org/from/page" }]])(
  "targets and bases, with %j",
  async (headers) => {
    const targets = [
      "menu",
      "map",
      "referer",
      "nocontent",
      "error",
      "a.html",
      "../b?c#d",
      "/e",
      "mailto:f@example.org",
    ];
    const rects = targets.map((target, x) => `rect ${target} "A label" ${x},1 ${x},2`).join("\n");
    const maps = [
      rects,
      `base http://example.org/x/y/\n${rects}\ndefault g`,
      `point p 9,9\nbase /one/\nrect q 1,1 2,2\nbase /two/`,
      "default first\ndefault last\nbase map",
    ];
    await expectAgreement(
      maps,
      ["", "?0,0", "?words", "?50,50", ...targets.map((_, x) => `?${x},1`)],
      headers,
    );
  },
);
