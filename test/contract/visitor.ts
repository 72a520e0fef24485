// One client for every transport. Cases run at once, so each uses its own test's `expect` and clean-up.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import { join } from "node:path";
import type { Readable, Writable } from "node:stream";
import type { TestContext } from "vitest";
import WebSocket from "ws";
import { request, request2 } from "../support/client.ts";
import { CLIENT_CERTIFICATE, type Endpoint } from "./places.ts";

interface Options {
  method?: string;
  headers?: Record<string, string | string[] | number>;
  body?: string | Buffer | Readable;
}

/** A request in progress. Nothing of the reply is read until `reply`'s stream is. */
interface OpenRequest {
  readonly body: Writable;
  readonly reply: Promise<{ status: number; stream: Readable }>;
  leave(): void;
}

export function visitorOf(
  { transport, url, folder, log }: Endpoint,
  { expect, onTestFinished }: TestContext,
) {
  const secure = url.startsWith("https:");
  const client = secure ? https : http;
  const tls = { ...CLIENT_CERTIFICATE, rejectUnauthorized: false };
  const agent = new client.Agent({ ...tls, keepAlive: true });
  const session = transport === "HTTP/2" ? http2.connect(url, tls).on("error", () => {}) : undefined;
  onTestFinished(() => {
    agent.destroy();
    session?.destroy();
  });

  const file = join(folder, "notes", randomUUID());
  writeFileSync(file, "");
  const marked = (headers = {}) => ({ "x-notes": file, ...headers });
  const notes = (): unknown[] =>
    readFileSync(file, "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));

  function get(target: string, options: Options = {}) {
    const headers = marked(options.headers);
    return session
      ? request2(session, target, { ...options, headers })
      : request(url, target, { ...options, headers, agent });
  }

  function open(target: string, { method = "GET", headers }: Options = {}): OpenRequest {
    const leaving = new AbortController();
    const { signal } = leaving;
    const body = session
      ? session.request({ ":method": method, ":path": target, ...marked(headers) }, { signal })
      : client.request(new URL(target, url), { method, headers: marked(headers), agent, signal });
    if (body instanceof http.ClientRequest) method === "GET" ? body.end() : body.flushHeaders();
    const reply = once(
      body.on("error", () => {}),
      "response",
    ).then(([head]) =>
      session
        ? { status: head[":status"], stream: body }
        : { status: head.statusCode, stream: head.on("error", () => {}) },
    );
    reply.catch(() => {});
    return { body, reply, leave: () => leaving.abort() };
  }

  /** On HTTP/1.1 whatever the transport, as a browser's would be. */
  function openSocket(target: string): WebSocket {
    const socket = new WebSocket(new URL(target, url.replace("http", "ws")), { ...tls, headers: marked() });
    onTestFinished(() => socket.on("error", () => {}).terminate());
    return socket;
  }

  return {
    ...{ transport, url, secure, expect, log, get, open, openSocket },
    post: (target: string, body: Options["body"], headers = {}) =>
      get(target, { method: "POST", body, headers }),
    /** Waits until the handlers have noted just this for this visitor. */
    expectNotes: (...expected: unknown[]) => expect.poll(notes, { timeout: 45_000 }).toEqual(expected),
  };
}

export type Visitor = ReturnType<typeof visitorOf>;
export type Cases = Record<string, (visitor: Visitor) => Promise<void>>;
