import { z } from "zod";

/** RFC 8555 §6.7 and RFC 9773 §7.4. They become the labels of a metric, so no other word of an authority's is taken. */
const PROBLEM_TYPES =
  `accountDoesNotExist alreadyReplaced badCSR badNonce badPublicKey badSignatureAlgorithm caa
  compound connection dns externalAccountRequired incorrectResponse invalidContact malformed orderNotReady rateLimited
  rejectedIdentifier serverInternal tls unauthorized unsupportedContact unsupportedIdentifier userActionRequired`.split(
    /\s+/,
  );
const LONGEST_DETAIL = 500;

interface Circumstances {
  readonly status?: number;
  /** In milliseconds from now. */
  readonly retryAfter?: number | undefined;
}

export class AcmeError extends Error {
  /** One of the protocol's problem types, or `unreachable`, `storage` or `other`. */
  readonly type: string;
  readonly status: number;
  readonly retryAfter: number;

  constructor(type: string, message: string, { status = 0, retryAfter = 0 }: Circumstances = {}) {
    super(message);
    this.type = type;
    this.status = status;
    this.retryAfter = retryAfter;
  }

  /** Whether it says nothing of the order, which can then be taken up again. */
  get isOutage(): boolean {
    return this.type === "unreachable" || this.type === "storage" || this.status >= 500;
  }

  get isRateLimit(): boolean {
    return this.type === "rateLimited" || this.status === 429;
  }
}

const problemSchema = z.object({
  type: z.string().catch(""),
  detail: z.string().catch(""),
  subproblems: z.array(z.object({ detail: z.string() })).catch([]),
});

/** `document` is whatever the authority sent to explain the failure that `headline` names. */
export function problemError(headline: string, document: unknown, circumstances?: Circumstances): AcmeError {
  const { type = "", detail, subproblems = [] } = problemSchema.safeParse(document).data ?? {};
  const known = PROBLEM_TYPES.find((each) => type === `urn:ietf:params:acme:error:${each}`);
  const details = [detail, ...subproblems.map((each) => each.detail)].filter(Boolean).join("; ");
  const message = [known ? `${headline} (${known})` : headline, details.slice(0, LONGEST_DETAIL)];
  return new AcmeError(known ?? "other", message.filter(Boolean).join(": "), circumstances);
}
