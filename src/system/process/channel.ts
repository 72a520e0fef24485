import type { SendHandle, Serializable } from "node:child_process";
import { messageOf } from "../../text/errors.js";

/** Either end of Node's channel between a parent and its child. */
interface Port {
  readonly connected: boolean;
  send?(message: Serializable, handle: SendHandle, callback: (error: Error | null) => void): boolean;
  on(event: "message", listener: (message: unknown, handle: unknown) => void): unknown;
  on(event: "disconnect", listener: () => void): unknown;
}

type Methods<T> = { [Name in keyof T]: (...args: never[]) => unknown };

type Message =
  | { plexus: "call"; id?: number; name: string; args: unknown[] }
  | { plexus: "return"; id: number; value?: unknown; failure?: string };

/** Calls between two processes. Each side offers `local` and calls the other's. */
export class Channel<Remote extends Methods<Remote>> {
  readonly #port: Port;
  readonly #pending = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  #lastId = 0;

  constructor(port: Port, local: object) {
    this.#port = port;
    port.on("message", (message, handle) => void this.#receive(local, message as Message | null, handle));
    port.on("disconnect", () => {
      for (const { reject } of this.#pending.values()) reject(new Error("the other process has ended"));
      this.#pending.clear();
    });
  }

  call<Name extends keyof Remote & string>(
    name: Name,
    ...args: Parameters<Remote[Name]>
  ): Promise<Awaited<ReturnType<Remote[Name]>>> {
    const id = ++this.#lastId;
    return new Promise((resolve, reject) => {
      if (!this.#port.connected) throw new Error("the other process has ended");
      this.#pending.set(id, { resolve, reject });
      void this.#send({ plexus: "call", id, name, args });
    });
  }

  /** A call with no answer. It resolves once it has been written, or could not be. */
  tell<Name extends keyof Remote & string>(name: Name, ...args: Parameters<Remote[Name]>): Promise<void> {
    return this.#send({ plexus: "call", name, args });
  }

  /** Like `tell`, and the other side gets a copy of the socket's handle as its last argument. */
  hand(name: keyof Remote & string, handle: unknown, ...args: unknown[]): Promise<void> {
    return this.#send({ plexus: "call", name, args }, handle);
  }

  #send(message: Message, handle?: unknown): Promise<void> {
    return new Promise((resolve) => {
      if (this.#port.connected) this.#port.send?.(message, handle as SendHandle, () => resolve());
      else resolve();
    });
  }

  async #receive(local: object, message: Message | null, handle: unknown): Promise<void> {
    if (message?.plexus === "return") {
      const waiting = this.#pending.get(message.id);
      this.#pending.delete(message.id);
      if (message.failure === undefined) waiting?.resolve(message.value);
      else waiting?.reject(new Error(message.failure));
    } else if (message?.plexus === "call") {
      const { id, name, args } = message;
      const method = (local as Record<string, (...args: unknown[]) => unknown>)[name];
      const outcome = await (async () => ({ value: await method?.(...args, handle) }))().catch((error) => ({
        failure: messageOf(error),
      }));
      if (id !== undefined) await this.#send({ plexus: "return", id, ...outcome });
    }
  }
}
