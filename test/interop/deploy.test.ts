import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { BIN, PROJECT, run, runPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const shipped = (name) => readFileSync(join(PROJECT, "deploy", name), "utf8");

test("systemd finds no fault in the unit, and rates it as hardened", async () => {
  // systemd checks that the program exists, and here it is not installed.
  const unit = join(
    tree({
      "plexus.service": shipped("plexus.service")
        .replaceAll("=plexus --", `=${BIN} --`)
        .replace("=plexus check", `=${BIN} check`),
    }),
    "plexus.service",
  );
  expect(await run("systemd-analyze", ["verify", unit])).toEqual({ code: 0, stdout: "", stderr: "" });
  expect((await run("systemd-analyze", ["security", "--offline=true", "--threshold=25", unit])).code).toBe(0);
});

test("the config in the Kubernetes manifest passes the check", async () => {
  const documents = parseAllDocuments(shipped("kubernetes.yaml"));
  expect(documents.flatMap(({ errors }) => errors)).toEqual([]);
  const config = documents[0].toJS().data["local.yaml"].replace("/site/htdocs", "htdocs");
  const cwd = tree({ "local.yaml": config, "htdocs/": "" });
  expect(await runPlexus(["check"], { cwd })).toMatchObject({ code: 0, stderr: "" });
});
