import type { AuthConfig } from "../config/mount.js";
import { collecting, type Problem } from "../config/problems.js";
import { resolvePath } from "../config/resolve.js";
import { certificateGuard } from "../guards/certificate.js";
import { accessTest } from "../http/addresses.js";
import { HttpError } from "../http/error.js";
import { andThen } from "../http/maybe.js";
import type { HttpRequest } from "../http/request.js";
import type { App, Guard, Site } from "../site/model.js";
import type { Modules } from "./modules.js";
import type { MountPlan } from "./plan.js";

type GuardAnswer = boolean | string | undefined;

/** `true` lets the visitor in, and so does a name, which becomes `request.user`. Anything else is a 403. */
export type GuardFunction = (request: HttpRequest) => GuardAnswer | Promise<GuardAnswer>;

const forbidden = (): HttpError => new HttpError(403, "You may not see this.");

/** Stands in for a guard that could not be made. */
function closedGuard(name: string): Guard {
  return {
    name,
    check() {
      throw new HttpError(500, undefined, { cause: `${name} could not be prepared, so it refuses everyone` });
    },
  };
}

async function passwordGuard(
  name: string,
  auth: AuthConfig,
  { config, runtime, protectedPaths }: App,
): Promise<Guard> {
  const file = resolvePath(config.base, auth.basic ?? auth.digest ?? "");
  protectedPaths.hide(file);
  const options = { file, realm: auth.realm ?? "Plexus", log: runtime.log };
  const authenticate = auth.basic
    ? (await import("../guards/basic.js")).basicAuthenticator(options)
    : (await import("../guards/digest.js")).digestAuthenticator({
        ...options,
        secret: runtime.secret,
        claimNonce: (...use) => runtime.shared.claimNonce(...use),
      });
  const type = auth.basic ? "Basic" : "Digest";
  return { name, check: (request) => andThen(authenticate(request.wireHead), (user) => ({ user, type })) };
}

function functionGuard(name: string, decide: GuardFunction): Guard {
  return {
    name,
    perPath: true,
    check(request, known) {
      request.identity = known ?? request.identity;
      return andThen(decide(request), (answer) => {
        if (answer === true) return undefined;
        if (typeof answer === "string" && answer !== "") return { user: answer, type: "Custom" };
        throw forbidden();
      });
    },
  };
}

function testGuard(name: string, passes: (...args: Parameters<Guard["check"]>) => boolean): Guard {
  return {
    name,
    check(request, known) {
      if (!passes(request, known)) throw forbidden();
      return undefined;
    },
  };
}

/** The site's own authority. Throws if no connection could ever bring a certificate. */
function clientCaOf(site: Site, { config }: App): string | undefined {
  const { tls } = config.hosts[site.name] ?? {};
  const own = typeof tls === "object" ? tls.clientCa : undefined;
  if (own || config.listen.some((listen) => typeof listen.tls === "object" && listen.tls.clientCa))
    return own;
  throw new Error('needs "clientCa" in the "tls" of a listener or of this host');
}

export const namesVisitor = (auth: AuthConfig | undefined): boolean =>
  Boolean(auth?.basic || auth?.digest || auth?.certificate || auth?.guard);

/** A mount's own guards, cheapest first. `authenticated` says whether one here or above names the visitor. */
export async function buildGuards(
  { prefix, at, settings }: MountPlan,
  authenticated: boolean,
  site: Site,
  { app, modules, problems }: { app: App; modules: Modules; problems: Problem[] },
): Promise<Guard[]> {
  const guards: Guard[] = [];
  const add = async (
    key: keyof AuthConfig,
    make: (name: string) => Guard | Promise<Guard>,
  ): Promise<void> => {
    const name = `auth.${key} of ${prefix}`;
    guards.push((await collecting(problems, [...at, "auth", key], () => make(name))) ?? closedGuard(name));
  };

  const admits = accessTest(settings);
  if (admits) guards.push(testGuard(`address lists of ${prefix}`, (request) => admits(request.address)));

  const { auth } = settings;
  if (!auth) return guards;
  const { certificate, guard, users } = auth;
  const faulted = problems.some((problem) =>
    [...at, "auth"].every((step, index) => problem.at[index] === step),
  );
  if (!namesVisitor(auth) && !(users && authenticated) && !faulted) {
    problems.push({ at: [...at, "auth"], message: 'needs "basic", "digest", "certificate" or "guard"' });
  }
  if (certificate)
    await add("certificate", (name) => certificateGuard(name, clientCaOf(site, app), certificate));
  if (auth.basic || auth.digest)
    await add(auth.basic ? "basic" : "digest", (name) => passwordGuard(name, auth, app));
  if (guard)
    await add("guard", async (name) => functionGuard(name, await modules.resolveFunction(guard, "guard")));
  if (users)
    await add("users", (name) =>
      testGuard(name, (_, known) => known !== undefined && users.includes(known.user)),
    );
  return guards;
}
