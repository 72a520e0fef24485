import { setTimeout as delay } from "node:timers/promises";
import { callDisk, canPostpone, postpone } from "./disk.js";
import { pathOntoRemote, remoteOn } from "./mount-table.js";
import type { RemoteMount } from "./remote-mount.js";

/** How long other requests wait to learn where the links on a remote mount lead, the first time. */
const FIRST_WAIT_MS = 500;

/** Where some paths really lie. Those on a remote mount are waited for only by that mount's own requests. */
export class LinkTargets {
  readonly #known = new Map<string, string>();
  #firstAnswers: Promise<unknown> | undefined;

  realOf(path: string): string {
    return this.#known.get(path) ?? path;
  }

  /** Follows the paths again, for a request that uses the mount `own`. The other mounts answer in their own time. */
  follow(paths: readonly string[], own: RemoteMount | undefined): void {
    const groups = new Map<RemoteMount | undefined, string[]>();
    for (const path of new Set(paths)) {
      const remote = remoteOn(path);
      const group = groups.get(remote) ?? [];
      groups.set(remote, group);
      group.push(path);
    }
    for (const [remote, group] of groups) {
      const learn = (reals: string[]): void => {
        for (const [index, path] of group.entries()) this.#known.set(path, reals[index] ?? path);
      };
      const isNew = group.some((path) => !this.#known.has(path));
      if (!remote || remote === own || (isNew && !canPostpone()))
        learn(callDisk(remote, "eventualPaths", group));
      else {
        const answered = remote.call("eventualPaths", group).then(learn, () => {});
        if (isNew)
          this.#awaitFirst(
            group,
            Promise.race([answered, remote.started().then(() => delay(FIRST_WAIT_MS))]),
          );
      }
    }
    if (this.#firstAnswers && canPostpone()) postpone(this.#firstAnswers);
  }

  #awaitFirst(paths: readonly string[], answered: Promise<void>): void {
    for (const path of paths) if (!this.#known.has(path)) this.#known.set(path, pathOntoRemote(path) ?? path);
    const all = Promise.all([this.#firstAnswers, answered]).then(() => {
      if (this.#firstAnswers === all) this.#firstAnswers = undefined;
    });
    this.#firstAnswers = all;
  }
}
