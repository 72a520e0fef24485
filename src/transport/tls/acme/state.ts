// What is remembered of one name at one authority, across restarts and among replicas.
import { z } from "zod";

const time = z.iso.datetime().transform((text) => new Date(text));

/** By this machine's clock. */
const pause = z.object({ from: time, until: time });

const stateSchema = z.looseObject({
  /** The tries, and the orders among them, since a certificate was last in good standing. */
  failures: z.int().min(0).default(0),
  orders: z.int().min(0).default(0),
  pause: pause.optional(),
  error: z.object({ type: z.string(), message: z.string(), time }).optional(),
  /** The challenge to try first. */
  challenge: z.string().optional(),
  /** An order that is under way, the key that it is for, and when it was placed. */
  order: z.object({ url: z.string(), key: z.string(), time }).optional(),
  /** The renewal information for the certificate `id`. `at` is the moment picked in its window. */
  advice: z
    .object({ id: z.string(), window: z.object({ start: time, end: time, at: time }).optional(), pause })
    .optional(),
});

export type State = z.output<typeof stateSchema>;
export type Pause = z.output<typeof pause>;
export type Advice = NonNullable<State["advice"]>;

export const NO_STATE: State = { failures: 0, orders: 0 };

export const parseState = (text: string): State => stateSchema.parse(JSON.parse(text));
