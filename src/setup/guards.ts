import type { AuthConfig } from "../config/mount.js";
import { resolvePath } from "../config/paths.js";
import { collecting, isAbout, type Problem } from "../config/problems.js";
import { certificateGuard } from "../guards/certificate.js";
import { accessTest } from "../http/addresses.js";
import { HttpError } from "../http/error.js";
import { andThen } from "../http/maybe.js";
import type { HttpRequest } from "../http/request.js";
import type { App, Guard, Site } from "../site/model.js";
import { messageOf } from "../text/errors.js";
import type { Modules } from "./modules.js";
import type { MountPlan } from "./plan.js";

type GuardAnswer = boolean | string | undefined;

/** `true` lets the visitor in, and so does a name, which becomes `request.user`. Anything else is a 403. */
export type GuardFunction = (request: HttpRequest) => GuardAnswer | Promise<GuardAnswer>;

const forbidden = (): HttpError => new HttpError(403, "You may not see this.");

type MakeGuard = (name: string) => Guard | Promise<Guard>;

/** Stands in for a guard that could not be made. It refuses everyone, until a try of `make` succeeds. */
function closedGuard(name: string, make: MakeGuard | undefined): Guard {
  let made: Guard | undefined;
  const retry = async (): Promise<Guard> => {
    try {
      if (!make) throw new Error("its code did not load");
      made = await make(name);
      return made;
    } catch (error) {
      const cause = `${name} could not be prepared, so it refuses everyone: ${messageOf(error)}`;
      throw new HttpError(500, undefined, { cause });
    }
  };
  return {
    name,
    check: (request, known) => andThen(made ?? retry(), (guard) => guard.check(request, known)),
  };
}

async function passwordGuard(
  name: string,
  auth: AuthConfig,
  { config, runtime, protectedPaths }: App,
): Promise<Guard> {
  const file = resolvePath(config.base, auth.basic ?? auth.digest ?? "");
  if (config.login === undefined) protectedPaths.hide(file);
  const options = { file, lines: config.login, realm: auth.realm ?? "Plexus", log: runtime.log };
  const authenticate = auth.basic
    ? (await import("../guards/basic.js")).basicAuthenticator(options)
    : (await import("../guards/digest.js")).digestAuthenticator({
        ...options,
        secret: runtime.secret,
        claimNonce: (...use) => runtime.shared.claimNonce(...use),
      });
  const type = auth.basic ? "Basic" : "Digest";
  const quota = { name: `passwords ${file}`, requests: config.limits.wrongPasswords, per: 60_000 };
  const attemptsOf =
    quota.requests > 0 ? (await import("../guards/attempts.js")).limitedAttempts(quota, runtime) : undefined;
  return {
    name,
    check: ({ wireHead, address }) =>
      andThen(authenticate(wireHead, attemptsOf?.(address)), (user) => ({ user, type })),
  };
}

function functionGuard(name: string, decide: GuardFunction): Guard {
  return {
    name,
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
  const { worker } = app.runtime;
  const add = async (option: keyof AuthConfig, make: MakeGuard): Promise<void> => {
    const name = `auth.${option} of ${prefix}`;
    const key = `${site.name} ${name}`;
    const isCode = option === "guard";
    const { check }: Pick<Guard, "check"> = worker
      ? { check: (request, known) => worker.checkGuard(request, key, known) }
      : ((await collecting(problems, [...at, "auth", option], () => make(name))) ??
        closedGuard(name, isCode ? undefined : make));
    const guard = { name, perPath: isCode, check };
    app.guards.set(key, guard);
    guards.push(guard);
  };

  const admits = accessTest(settings);
  if (admits) guards.push(testGuard(`address lists of ${prefix}`, (request) => admits(request.address)));

  const { auth } = settings;
  if (!auth) return guards;
  const { certificate, guard, users } = auth;
  const faulted = problems.some((problem) => isAbout([...at, "auth"], problem));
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
