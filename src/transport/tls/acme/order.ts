// One order for one name (RFC 8555 §7.4). Each step goes by what the authority says, so another process can take it up.
import { setTimeout as delay } from "node:timers/promises";
import { z } from "zod";
import type { Session } from "./account.js";
import { bodyOf, locationOf } from "./authority.js";
import { challengeCertificate, signingRequest } from "./certificate.js";
import { AcmeError, problemError } from "./error.js";
import type { StoredChallenge } from "./layout.js";
import type { ChallengeType } from "./settings.js";

const FIRST_POLL_MS = 250;
const LONGEST_POLL_MS = 5000;
const PATIENCE_MS = 5 * 60_000;

const orderSchema = z.object({
  status: z.string(),
  authorizations: z.array(z.string()).max(10).default([]),
  finalize: z.string().default(""),
  certificate: z.string().optional(),
  error: z.unknown().optional(),
});

const authorizationSchema = z.object({
  status: z.string(),
  challenges: z
    .array(
      z.object({
        type: z.string(),
        url: z.string(),
        status: z.string(),
        token: z.string().default(""),
        error: z.unknown().optional(),
      }),
    )
    .default([]),
});

export interface Ordering {
  readonly session: Session;
  readonly name: string;
  /** The first of these that the authority offers is answered. */
  readonly challenges: readonly ChallengeType[];
  readonly signal: AbortSignal;
  /** Resolves once every worker would give this answer. */
  present(challenge: StoredChallenge): Promise<void>;
}

/** Gives the order's URL. `replaces` is the id of the certificate that it renews (RFC 9773 §5). */
export async function placeOrder(session: Session, name: string, replaces?: string): Promise<string> {
  const identifiers = [{ type: "dns", value: name }];
  try {
    return locationOf(await session.post(session.directory.newOrder, { identifiers, replaces }));
  } catch (error) {
    // A lost order may have replaced it already, or it may be an earlier account's.
    if (replaces && error instanceof AcmeError && !error.isOutage && !error.isRateLimit)
      return placeOrder(session, name);
    throw error;
  }
}

/** Fetches a resource until its status is none of `passing`. */
async function settled<T extends { status: string }>(
  { session, signal }: Ordering,
  url: string,
  schema: z.ZodType<T>,
  ...passing: string[]
): Promise<T> {
  const deadline = performance.now() + PATIENCE_MS;
  for (let pause = FIRST_POLL_MS; ; pause = Math.min(pause * 2, LONGEST_POLL_MS)) {
    const answer = await session.post(url);
    const resource = bodyOf(answer, schema);
    if (!passing.includes(resource.status)) return resource;
    const { retryAfter = 0 } = answer;
    const wait = Math.max(pause, retryAfter);
    if (performance.now() + wait > deadline)
      throw new AcmeError("unreachable", `${url} is still ${resource.status}`, { retryAfter });
    await delay(wait, undefined, { signal });
  }
}

async function answerChallenge(
  { session, name, challenges: types, present }: Ordering,
  { challenges }: z.output<typeof authorizationSchema>,
): Promise<void> {
  const usable = types.flatMap((type) => challenges.filter((each) => each.type === type));
  const challenge = usable.find(({ status }) => status !== "pending") ?? usable[0];
  if (!challenge) {
    const offered = challenges.map(({ type }) => type).join(", ");
    throw new AcmeError(
      "other",
      `the listeners allow ${types.join(" and ")}, but the authority offers ${offered}`,
    );
  }
  const { type, token, url, status } = challenge;
  const keyAuthorization = `${token}.${session.thumbprint}`;
  const pem = type === "tls-alpn-01" ? await challengeCertificate(name, keyAuthorization) : undefined;
  await present({ type, token, keyAuthorization, pem });
  if (status !== "pending") return;
  await session.post(url, {}).catch((error) => {
    // Let's Encrypt shows a challenge as pending while it validates, and answers a second request with a conflict.
    if (!(error instanceof AcmeError && error.status === 409)) throw error;
  });
}

async function authorize(ordering: Ordering, url: string): Promise<void> {
  const first = await settled(ordering, url, authorizationSchema);
  if (first.status === "pending") await answerChallenge(ordering, first);
  const { status, challenges } =
    first.status === "pending" ? await settled(ordering, url, authorizationSchema, "pending") : first;
  if (status === "valid") return;
  const failed = challenges.find(({ error }) => error);
  throw problemError(
    failed ? `the ${failed.type} challenge failed` : `the authorization is ${status}`,
    failed?.error,
  );
}

/** Brings an order from wherever it stands to its end, and gives the chain. */
export async function completeOrder(ordering: Ordering, url: string, key: string): Promise<string> {
  const { session, name } = ordering;
  let order = await settled(ordering, url, orderSchema, "processing");
  if (order.status === "pending" || order.status === "invalid") {
    // Of an invalid order, it is the authorization that knows why.
    for (const authorization of order.authorizations) await authorize(ordering, authorization);
    order = await settled(ordering, url, orderSchema, "pending", "processing");
  }
  if (order.status === "ready") {
    await session.post(order.finalize, { csr: await signingRequest(name, key) });
    order = await settled(ordering, url, orderSchema, "ready", "processing");
  }
  if (order.status !== "valid" || !order.certificate)
    throw problemError(`the order is ${order.status}`, order.error);
  return (await session.post(order.certificate)).text;
}
