import { expect, test } from "vitest";
import { plain } from "../handlers/gateways/support.ts";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { serveSite } from "../support/site.ts";
import { basic, digest, digestLine, HASHES, nonceIn } from "./support.ts";

const authority = await issue("authority");
const { cert, key } = await issue("ann", { issuer: authority });
const files = {
  ...TLS_FILES,
  "ca.pem": authority.cert,
  users: `ann:${HASHES.sha1}\n`,
  digests: digestLine("ann"),
  "htdocs/c/a.cgi": plain('printf "$REMOTE_USER [$HTTP_AUTHORIZATION]"'),
};
const guard = ({ user }) => `${user}@staff`;
const handler = ({ user, authType }) => `${user} ${authType}`;

test.each([
  ["Basic", { basic: "users" }],
  ["Digest", { digest: "digests", realm: "staff" }],
  ["Certificate", { certificate: true }],
])("after %s, `users` and the handler both see the name that a guard returns", async (type, auth) => {
  const map = {
    "/same": { handler, auth: { ...auth, guard, users: ["ann@staff"] } },
    "/old": { handler, auth: { ...auth, guard, users: ["ann"] } },
    "/outer": { auth },
    "/outer/inner": { handler, auth: { guard, users: ["ann@staff"] } },
    "/c": { handler: "cgi", auth: { ...auth, guard } },
  };
  const listen = { port: 0, tls: { ...TLS, clientCa: "ca.pem" } };
  const site = await serveSite({ files, config: { listen, map } });
  const get = async (uri) => {
    if (type === "Certificate") return site.get(uri, { cert, key });
    const challenge = (await site.get(uri)).headers["www-authenticate"];
    const authorization = type === "Basic" ? basic("ann") : digest({ nonce: nonceIn(challenge), uri });
    return site.get(uri, { headers: { authorization } });
  };
  expect((await get("/same")).text).toBe(`ann@staff ${type}`);
  expect((await get("/outer/inner")).text).toBe(`ann@staff ${type}`);
  expect((await get("/old")).status).toBe(403);
  expect((await get("/c/a.cgi")).text).toBe("ann@staff []");
});
