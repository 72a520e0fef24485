import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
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

test("the pods of the Kubernetes manifest keep the storage of tls: auto on a shared claim", () => {
  const documents = parseAllDocuments(shipped("kubernetes.yaml")).map((document) => document.toJS());
  const of = (kind) => documents.find((document) => document.kind === kind);
  const { storage } = parse(of("ConfigMap").data["local.yaml"]).acme;
  const { containers, volumes } = of("Deployment").spec.template.spec;
  const mount = containers[0].volumeMounts.find(({ mountPath }) => storage.startsWith(`${mountPath}/`));
  const { claimName } = volumes.find(({ name }) => name === mount.name).persistentVolumeClaim;
  expect(of("PersistentVolumeClaim")).toMatchObject({
    metadata: { name: claimName },
    spec: { accessModes: ["ReadWriteMany"] },
  });
});
