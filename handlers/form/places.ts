import { accessSync, constants, existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import type { MountContext } from "plexus-server";
import { tornPath } from "./append.js";

function nearestExisting(path: string): string {
  return existsSync(path) ? path : nearestExisting(dirname(path));
}

function checkFolder(context: MountContext, option: string, folder: string): void {
  const existing = nearestExisting(folder);
  if (!statSync(existing).isDirectory()) context.refuse(option, `${existing} is not a folder`);
  try {
    accessSync(existing, constants.W_OK);
  } catch {
    // Only a warning, since whoever checks the config need not be the user who serves it.
    context.log.warn(`the form at ${context.mount} will fail: this user cannot write to ${existing}`);
  }
}

function refusePublic(context: MountContext, option: string, path: string): never {
  return context.refuse(option, `visitors could fetch ${path}. Move it out of the folders that are served`);
}

/** The store's full path, once it is known to be a fit and private place. */
export function storePath(context: MountContext, given: string): string {
  const path = context.resolve(given);
  if (existsSync(path) && !statSync(path).isFile()) context.refuse("store", `${path} is not a regular file`);
  if (context.isPublic(path)) refusePublic(context, "store", path);
  checkFolder(context, "store", dirname(path));
  context.hide(path);
  context.hide(tornPath(path));
  return path;
}

/** The same for the folder of uploads. */
export function uploadsPath(context: MountContext, given: string): string {
  const path = context.resolve(given);
  checkFolder(context, "uploads", path);
  if (context.isPublic(join(path, "upload"))) refusePublic(context, "uploads", path);
  context.hide(path);
  return path;
}
