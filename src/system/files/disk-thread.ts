// Makes the calls of one remote mount, in order.
import { parentPort } from "node:worker_threads";
import { type ArgumentsOf, type CallName, callHere } from "./disk-calls.js";

export type DiskQuestion = readonly [CallName, ArgumentsOf<CallName>];

/** An error travels as its fields, since a copy of it would lose `code`. */
export type DiskAnswer = { readonly value: unknown } | { readonly error: { readonly message: string } };

function answer([name, args]: DiskQuestion): DiskAnswer {
  try {
    return { value: callHere(name, args) };
  } catch (error) {
    const { message, ...fields } = error as Error;
    return { error: { ...fields, message } };
  }
}

parentPort?.on("message", (question: DiskQuestion) => parentPort?.postMessage(answer(question)));
