// Writes dist/schema.json, the JSON Schema by which editors check and complete local.yaml.
import { writeFileSync } from "node:fs";
import { z } from "zod";
import { BUILT_INS } from "../src/built-ins.ts";
import { mountSchema } from "../src/config/mount.ts";
import { NEVER_EMPTY } from "../src/config/resolve.ts";
import { configSchema } from "../src/config/schema.ts";
import { jsonSchemaOf } from "../src/config/validate.ts";
import { isRecord } from "../src/text/records.ts";

/** The server expands variables before it checks a value; an editor sees them as written. */
const VARIABLE = { type: "string", pattern: "\\$\\{" };

const anyCase = (word) => word.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);
const FLAG_WORDS = ["true", "false", "yes", "no", "on", "off", "y", "n", "enabled", "disabled", "1", "0"];
const FLAG = [{ type: "boolean" }, { type: "string", pattern: `^(${FLAG_WORDS.map(anyCase).join("|")})$` }];

/** Rewrites one node of zod's output into what a YAML file can hold. */
function asTyped(key, node) {
  if (!isRecord(node) || key === "properties") return node;
  // To an editor a key such as 404 is a number, so only its pattern can be demanded.
  if (key === "propertyNames") return node.pattern && { pattern: node.pattern };
  const { $schema: _, description, default: usual, ...rule } = node;
  const notes = { description, default: usual };
  // A branch that matches nothing stands for a function, which only `serve` can be given.
  if (rule.anyOf) return { ...notes, anyOf: rule.anyOf.filter((branch) => !branch.not) };
  if (String(rule.type) === "boolean,string") return { ...notes, anyOf: [...FLAG, VARIABLE] };
  const isNarrow = rule.type === "string" && (rule.enum ?? rule.const ?? rule.pattern) !== undefined;
  return isNarrow ? { ...notes, anyOf: [rule, VARIABLE] } : { ...notes, ...rule };
}

/** zod leaves out a default that stands behind a transform, though each of these can be typed as it is. */
function restoreDefaults(schema, json) {
  for (const [key, { def }] of Object.entries(schema.shape)) {
    if (def.type === "default") json.properties[key].default = def.defaultValue;
    if (def.innerType?.shape) restoreDefaults(def.innerType, json.properties[key]);
  }
  return json;
}

const convert = (schema) =>
  restoreDefaults(schema, JSON.parse(JSON.stringify(jsonSchemaOf(schema)), asTyped));
const reference = (name) => ({ $ref: `#/definitions/${name}` });

const mountKeys = convert(mountSchema).properties;
const shared = Object.fromEntries(Object.keys(mountKeys).map((key) => [key, reference(`mount.${key}`)]));
const names = Object.keys(BUILT_INS.handler);

async function builtInMount(name) {
  const { properties, required = [] } = convert(
    (await BUILT_INS.handler[name].options?.())?.default ?? z.strictObject({}),
  );
  return {
    title: name,
    type: "object",
    properties: {
      ...shared,
      handler: { ...mountKeys.handler, anyOf: undefined, const: name },
      ...properties,
    },
    required: name === "retrieve" ? required : ["handler", ...required],
    additionalProperties: false,
  };
}

const ownHandler = { type: "string", pattern: `^(?!(${names.join("|")})$).` };
const ownMount = { type: "object", properties: { ...shared, handler: ownHandler }, required: ["handler"] };
const anyHandler = { anyOf: [{ type: "string", enum: names }, ownHandler] };

// An editor follows the branch that fits best, and the first of equals. So `retrieve` leads, and the names are
// offered outside the branches, where a handler whose required options are still to be typed is not passed over.
const branches = [...new Set(["retrieve", ...names])].map((name) => reference(`handler.${name}`));
const list = { type: "array", items: anyHandler, minItems: 1 };
const listMount = { type: "object", properties: { ...shared, handler: list }, required: ["handler"] };
const definitions = {
  mount: {
    properties: { handler: { anyOf: [...anyHandler.anyOf, list] } },
    anyOf: [...branches, ownMount, listMount, anyHandler, list],
  },
};
for (const [key, rule] of Object.entries(mountKeys)) definitions[`mount.${key}`] = rule;
for (const name of names) definitions[`handler.${name}`] = await builtInMount(name);

const config = convert(configSchema);
for (const { properties } of [config, config.properties.hosts.additionalProperties]) {
  properties.map.propertyNames = { pattern: "^(/|__default__$|\\$\\{)" };
  properties.map.additionalProperties = reference("mount");
}
for (const [key, rule] of Object.entries(config.properties)) {
  if (NEVER_EMPTY.includes(key)) continue;
  if (rule.anyOf) rule.anyOf.push({ type: "null" });
  else rule.type = [rule.type, "null"];
}

const schema = {
  $schema: "http://json-schema.org/draft-07/schema#",
  title: "Plexus configuration",
  ...config,
  patternProperties: { "^x-": { description: "Ignored by the server: a place for YAML anchors." } },
  definitions,
};
writeFileSync("dist/schema.json", `${JSON.stringify(schema, null, 2)}\n`);
