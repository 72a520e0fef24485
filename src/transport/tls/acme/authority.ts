// HTTP to the authority: its directory, its nonces and its clock.
import type { KeyObject } from "node:crypto";
import http, { type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import https from "node:https";
import { setTimeout as delay } from "node:timers/promises";
import { FlattenedSign, type JWK } from "jose";
import { z } from "zod";
import { parseDate } from "../../../http/dates.js";
import { WorkQueue } from "../../../http/work-queue.js";
import { codeOf, messageOf } from "../../../text/errors.js";
import { AcmeError, problemError } from "./error.js";
import type { AcmeSettings } from "./settings.js";

const TIMEOUT_MS = 30_000;
const LARGEST_ANSWER = 2 ** 19;
const REQUESTS_AT_ONCE = 8;
/** After this long a request no longer counts among them, so that those that hang hold up no other. */
const TURN_MS = 1000;
const NONCE_TRIES = 20;
const NONCES_KEPT = 16;
/** A smaller difference between the clocks may be the network's, or a cache's. */
const LEAST_SKEW_MS = 60_000;
const LONGEST_RETRY_AFTER_MS = 8 * 86_400_000;

const directorySchema = z.object({
  newNonce: z.string(),
  newAccount: z.string(),
  newOrder: z.string(),
  renewalInfo: z.string().optional().catch(undefined),
  meta: z.object({ externalAccountRequired: z.boolean().optional() }).optional().catch(undefined),
});

export type Directory = z.output<typeof directorySchema>;

export interface Answer {
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
  /** In milliseconds from now. */
  readonly retryAfter: number | undefined;
}

/** RFC 8555 §6.2: an account signs by its URL, and one that has none yet by its public key. */
export interface Signer {
  readonly key: KeyObject;
  readonly identity: { readonly kid: string } | { readonly jwk: JWK };
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function bodyOf<T>({ url, text }: Answer, schema: z.ZodType<T>): T {
  const { data } = schema.safeParse(jsonIn(text));
  if (data === undefined) throw new AcmeError("other", `the answer from ${url} is not what ACME prescribes`);
  return data;
}

export function locationOf({ url, headers }: Answer): string {
  if (!headers.location) throw new AcmeError("other", `the answer from ${url} has no Location`);
  return new URL(headers.location, url).href;
}

async function textOf(response: IncomingMessage): Promise<string> {
  let text = "";
  for await (const chunk of response.setEncoding("utf8")) {
    text += chunk;
    if (text.length > LARGEST_ANSWER) throw new RangeError("its answer is larger than 512 KiB");
  }
  return text;
}

export class Authority {
  readonly #settings: Pick<AcmeSettings, "directory" | "ca">;
  readonly #stopping: AbortSignal;
  readonly #requests = new WorkQueue(REQUESTS_AT_ONCE);
  readonly #nonces: string[] = [];
  #directory: Promise<Directory> | undefined;
  #skew = 0;

  /** After `stopping` no request begins. One that is under way ends, so that its result can be stored. */
  constructor(settings: Pick<AcmeSettings, "directory" | "ca">, stopping: AbortSignal) {
    this.#settings = settings;
    this.#stopping = stopping;
  }

  /** The time by the clock that dates the certificates, as far as its answers have shown it. */
  now(): number {
    return Date.now() + this.#skew;
  }

  /** Fetches it anew. Those who ask meanwhile share the request. */
  directory(): Promise<Directory> {
    this.#directory ??= this.get(this.#settings.directory)
      .then((answer) => bodyOf(answer, directorySchema))
      .finally(() => {
        this.#directory = undefined;
      });
    return this.#directory;
  }

  get(url: string): Promise<Answer> {
    return this.#inTurn(() => this.#send("GET", url));
  }

  /** Without a `payload` it is a POST-as-GET (RFC 8555 §6.3). */
  post({ newNonce }: Directory, { key, identity }: Signer, url: string, payload?: object): Promise<Answer> {
    const bytes = Buffer.from(payload ? JSON.stringify(payload) : "");
    return this.#inTurn(async () => {
      for (let tries = 1; ; tries++) {
        if (this.#nonces.length === 0) await this.#send("HEAD", newNonce);
        const header = { alg: "ES256", nonce: this.#nonces.pop(), url, ...identity };
        const signed = await new FlattenedSign(bytes).setProtectedHeader(header).sign(key);
        try {
          return await this.#send("POST", url, JSON.stringify(signed));
        } catch (error) {
          // RFC 8555 §6.5: the refusal brings a fresh nonce.
          if (!(error instanceof AcmeError) || error.type !== "badNonce" || tries === NONCE_TRIES)
            throw error;
        }
      }
    });
  }

  #inTurn(request: () => Promise<Answer>): Promise<Answer> {
    return new Promise((resolve, reject) => {
      void this.#requests.run(0, () => Promise.race([request().then(resolve, reject), delay(TURN_MS)]));
    });
  }

  async #send(method: string, url: string, body?: string): Promise<Answer> {
    this.#stopping.throwIfAborted();
    const { response, text } = await this.#exchange(method, url, body).catch((error) => {
      const reason =
        codeOf(error) === "ABORT_ERR" ? "no answer in 30 seconds" : messageOf(error) || codeOf(error);
      throw new AcmeError("unreachable", `cannot reach ${url}: ${reason}`);
    });
    const { statusCode: status = 0, headers } = response;
    this.#learnFrom(headers);
    const retryAfter = this.#waitOf(headers["retry-after"]);
    if (status >= 200 && status < 300) return { url, headers, text, retryAfter };
    throw problemError(`${url} answered ${status}`, jsonIn(text), { status, retryAfter });
  }

  async #exchange(method: string, url: string, body?: string) {
    const { directory, ca } = this.#settings;
    const headers = {
      "user-agent": "plexus-server",
      ...(body && { "content-type": "application/jose+json" }),
    };
    // Each refuses the other's scheme, so an authority on HTTPS cannot be left for plain HTTP.
    const { request } = directory.startsWith("https:") ? https : http;
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request(url, { method, headers, ca, signal }, resolve).on("error", reject).end(body),
    );
    return { response, text: await textOf(response) };
  }

  #learnFrom({ date, age, "replay-nonce": nonce }: IncomingHttpHeaders): void {
    if (typeof nonce === "string" && this.#nonces.push(nonce) > NONCES_KEPT) this.#nonces.shift();
    const seconds = parseDate(date);
    if (seconds === undefined || age !== undefined) return;
    const skew = seconds * 1000 - Date.now();
    this.#skew = Math.abs(skew) < LEAST_SKEW_MS ? 0 : skew;
  }

  #waitOf(field: string | undefined): number | undefined {
    const until = parseDate(field);
    const wait = until === undefined ? Number(field || undefined) * 1000 : until * 1000 - this.now();
    return wait >= 0 ? Math.min(wait, LONGEST_RETRY_AFTER_MS) : undefined;
  }
}
