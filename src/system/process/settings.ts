/** What `debug` and `seize` go by. A handler calls them with no server at hand, so these are the whole process's. */
export interface ProcessSettings {
  readonly debug: boolean;
  readonly locking: "lockfile" | "fcntl";
}

let settings: ProcessSettings = { debug: false, locking: "lockfile" };

export const processSettings = (): ProcessSettings => settings;

export function configureProcess({ debug, locking }: ProcessSettings): void {
  settings = { debug: debug || settings.debug, locking };
}
