import { z } from "zod";
import { messageOf } from "../../../text/errors.js";
import { type Authority, bodyOf } from "./authority.js";
import type { Certificate } from "./certificate.js";
import { AcmeError } from "./error.js";
import { pauseFor, pickMoment, waitForAdvice } from "./schedule.js";
import type { Advice } from "./state.js";

const time = z.string().pipe(z.coerce.date());

const renewalInfoSchema = z.object({
  suggestedWindow: z.object({ start: time, end: time }).refine(({ start, end }) => start < end),
});

/** Asks when to renew (RFC 9773 §4). If no answer can be had, the `known` window stands. */
export async function fetchAdvice(
  authority: Authority,
  held: Certificate,
  known: Advice["window"],
  warn: (message: string) => void,
): Promise<Advice> {
  const id = held.id ?? "";
  try {
    const { renewalInfo } = await authority.directory();
    if (!renewalInfo || !id || authority.now() > held.notAfter)
      return { id, pause: pauseFor(waitForAdvice(held, undefined)) };
    const answer = await authority.get(`${renewalInfo.replace(/\/$/, "")}/${id}`);
    const { start, end } = bodyOf(answer, renewalInfoSchema).suggestedWindow;
    return {
      id,
      window: pickMoment(start, end, known),
      pause: pauseFor(waitForAdvice(held, answer.retryAfter)),
    };
  } catch (error) {
    if (!(error instanceof AcmeError)) throw error;
    warn(messageOf(error));
    return { id, window: known, pause: pauseFor(waitForAdvice(held, error.retryAfter, true)) };
  }
}
