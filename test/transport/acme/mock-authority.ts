// An ACME authority on loopback, with what pebble lacks: renewal information, rate limits, and a clock of its own.
import "reflect-metadata";
import { createHash, createHmac, createPublicKey, randomBytes, randomUUID, verify } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import tls from "node:tls";
import * as x509 from "@peculiar/x509";
import { onTestFinished } from "vitest";
import { issue } from "../../support/certificates.ts";
import { request } from "../../support/client.ts";

export const DAY = 86_400_000;

const decoded = (part) => JSON.parse(Buffer.from(part, "base64url").toString());
const sha256 = (data) => createHash("sha256").update(data).digest();
const thumbprintOf = ({ crv, kty, x, y }) => sha256(JSON.stringify({ crv, kty, x, y })).toString("base64url");

/** An answer that refuses. */
export const problem = (status, type, headers = {}) => ({
  status,
  headers,
  body: { type: `urn:ietf:params:acme:error:${type}`, detail: `The mock says ${type}.` },
});

const VALIDATORS = {
  async "http-01"(url, name, token, expected) {
    const reply = await request(url, `/.well-known/acme-challenge/${token}`, { headers: { host: name } });
    return reply.text === expected;
  },
  async "tls-alpn-01"(url, name, _, expected) {
    const options = { servername: name, ALPNProtocols: ["acme-tls/1"], rejectUnauthorized: false };
    const socket = tls.connect(Number(new URL(url).port), "127.0.0.1", options);
    await once(socket, "secureConnect");
    const { raw } = socket.getPeerCertificate();
    socket.destroy();
    return raw.includes(sha256(expected));
  },
};

/**
 * `life` is that of its certificates, `skew` how far its clock is ahead, and `eab` the keys by identifier that it demands.
 * `advise(certificate)` gives renewal information. `intercept(step, details)` may give an answer of its own, or take its time.
 * All can be changed on the result. It validates at the URLs that `validateAt` gives it, and nowhere else.
 */
export async function startAuthority(options = {}) {
  const root = await issue(`Mock authority ${randomUUID()}`, { days: 1000 });
  const keyId = randomBytes(20);
  const nonces = new Set();
  const mock = {
    life: 90 * DAY,
    skew: 0,
    offers: ["http-01", "tls-alpn-01"],
    ...options,
    root: root.cert,
    accounts: [],
    orders: [],
    certificates: [],
    /** The name of each step that was asked for. */
    steps: [],
    count: (step) => mock.steps.filter((each) => each === step).length,
  };
  const targets = new Promise((resolve) => {
    mock.validateAt = (urls) => {
      mock.urls = urls;
      resolve();
    };
  });

  async function certify({ name }, csr) {
    const notBefore = new Date(Date.now() + mock.skew);
    // The first bit is set, so that DER puts a zero before it.
    const serial = Buffer.concat([Buffer.of(0, 0x80), randomBytes(8)]);
    const made = await x509.X509CertificateGenerator.create({
      serialNumber: serial.toString("hex"),
      subject: `CN=${name}`,
      issuer: root.subject,
      notBefore,
      notAfter: new Date(+notBefore + mock.life),
      publicKey: new x509.Pkcs10CertificateRequest(Buffer.from(csr, "base64url")).publicKey,
      signingKey: root.keys.privateKey,
      signingAlgorithm: { name: "ECDSA", hash: "SHA-256" },
      extensions: [
        new x509.SubjectAlternativeNameExtension([{ type: "dns", value: name }]),
        new x509.AuthorityKeyIdentifierExtension(keyId.toString("hex")),
      ],
    });
    const certificate = {
      id: `${keyId.toString("base64url")}.${serial.toString("base64url")}`,
      serial: serial.subarray(1).toString("hex").toUpperCase(),
      pem: `${made.toString("pem")}\n`,
      notBefore: +made.notBefore,
      notAfter: +made.notAfter,
    };
    mock.certificates.push(certificate);
    return certificate;
  }

  function isBound(binding, jwk) {
    const { kid, url } = decoded(binding.protected);
    const mac = createHmac("sha256", mock.eab[kid] ?? "").update(`${binding.protected}.${binding.payload}`);
    const isOfKey = thumbprintOf(decoded(binding.payload)) === thumbprintOf(jwk);
    return mac.digest("base64url") === binding.signature && isOfKey && url === `${base}/newAccount`;
  }

  const orderBody = (order) => ({
    status: order.status,
    authorizations: [`${base}/authorization/${order.index}`],
    finalize: `${base}/finalize/${order.index}`,
    certificate: order.certificate && `${base}/certificate/${order.index}`,
  });

  const STEPS = {
    directory: () => ({
      body: {
        ...Object.fromEntries(
          ["newNonce", "newAccount", "newOrder"].map((step) => [step, `${base}/${step}`]),
        ),
        renewalInfo: mock.advise && `${base}/renewalInfo`,
        meta: { externalAccountRequired: Boolean(mock.eab) },
      },
    }),
    newNonce: () => ({}),
    newAccount({ payload, jwk }) {
      if (!payload.termsOfServiceAgreed) return problem(400, "malformed");
      if (mock.eab && !isBound(payload.externalAccountBinding, jwk)) return problem(401, "unauthorized");
      const known = mock.accounts.find((account) => account.jwk.x === jwk.x);
      const url = known?.url ?? `${base}/account/${randomUUID()}`;
      if (!known) mock.accounts.push({ url, jwk, contact: payload.contact });
      return { status: known ? 200 : 201, headers: { location: url }, body: { status: "valid" } };
    },
    account({ account, payload }) {
      account.contact = payload.contact;
      return { body: { status: "valid" } };
    },
    newOrder({ name, payload: { replaces } }) {
      const order = { index: mock.orders.length, name, replaces, status: "pending", token: randomUUID() };
      mock.orders.push(Object.assign(order, { time: Date.now() }));
      return { status: 201, headers: { location: `${base}/order/${order.index}` }, body: orderBody(order) };
    },
    order: ({ order }) => ({ body: orderBody(order) }),
    authorization: ({ order: { index, status, token, tried } }) => ({
      body: {
        status: status === "ready" ? "valid" : status,
        challenges: ["dns-01", ...mock.offers].map((type) => ({
          type,
          token,
          url: `${base}/challenge/${index}/${type}`,
          status: type === tried ? "processing" : "pending",
          error: type === tried && status === "invalid" ? problem(400, "connection").body : undefined,
        })),
      },
    }),
    challenge({ order, account, rest: type }) {
      order.tried = type;
      const expected = `${order.token}.${thumbprintOf(account.jwk)}`;
      void Promise.all([targets, mock.intercept?.("validate", { name: order.name })])
        .then(() => mock.urls.find((url) => url.startsWith(type === "http-01" ? "http:" : "https:")))
        .then((url) => url && VALIDATORS[type](url, order.name, order.token, expected))
        .catch(() => false)
        .then((passed) => Object.assign(order, { status: passed ? "ready" : "invalid" }));
      return { body: {} };
    },
    async finalize({ order, payload }) {
      if (order.status !== "ready") return problem(403, "orderNotReady");
      Object.assign(order, { certificate: await certify(order, payload.csr), status: "valid" });
      return { body: orderBody(order) };
    },
    certificate: ({ order }) => ({ body: order.certificate.pem }),
    renewalInfo({ id }) {
      const certificate = mock.certificates.find((each) => each.id === id);
      if (!certificate) return problem(404, "malformed");
      const { start, end, retryAfter = 3600 } = mock.advise(certificate);
      const suggestedWindow = { start: new Date(start), end: new Date(end) };
      return { headers: { "retry-after": retryAfter }, body: { suggestedWindow } };
    },
  };

  async function answer(asked) {
    const [, step, id, rest] = asked.url.split("/");
    const details = { id, rest, order: mock.orders[id] };
    mock.steps.push(step);
    if (asked.method === "POST") {
      const jws = JSON.parse(await text(asked));
      const { nonce, url, kid, jwk } = decoded(jws.protected);
      if (!nonces.delete(nonce)) return problem(400, "badNonce");
      const account = mock.accounts.find((each) => each.url === kid);
      if (kid && !account) return problem(400, "accountDoesNotExist");
      const key = {
        key: createPublicKey({ key: jwk ?? account.jwk, format: "jwk" }),
        dsaEncoding: "ieee-p1363",
      };
      const signed = Buffer.from(`${jws.protected}.${jws.payload}`);
      if (url !== base + asked.url || !verify("sha256", signed, key, Buffer.from(jws.signature, "base64url")))
        return problem(401, "unauthorized");
      Object.assign(details, { account, jwk, payload: jws.payload && decoded(jws.payload) });
    }
    details.name = details.order?.name ?? details.payload?.identifiers?.[0].value;
    return (await mock.intercept?.(step, details)) ?? STEPS[step](details);
  }

  const server = http.createServer(async (asked, reply) => {
    const { status = 200, headers, body } = await answer(asked).catch(() => problem(500, "serverInternal"));
    const nonce = randomUUID();
    nonces.add(nonce);
    const date = new Date(Date.now() + mock.skew).toUTCString();
    reply.writeHead(status, { "replay-nonce": nonce, date, ...headers });
    reply.end(typeof body === "string" ? body : JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const base = `http://127.0.0.1:${server.address().port}`;
  return Object.assign(mock, { directory: `${base}/directory` });
}
