import http from "node:http";
import { expect, test } from "vitest";
import { inFrontOf } from "../handlers/gateways/proxy-support.ts";
import { TLS } from "../support/certificates.ts";
import { openPage } from "./browser.ts";

const LOGIN = `Basic ${btoa("ann:secret")}`;
const SCRIPT = 'fetch("whoami").then((reply) => reply.text()).then((text) => { document.title = text; });';

/** An application that lives at /ctx/, and knows nothing of the proxy. */
function application({ url, headers }: http.IncomingMessage, response: http.ServerResponse): void {
  if (headers.authorization !== LOGIN) {
    response.writeHead(401, { "www-authenticate": ['Bearer realm="api"', 'Basic realm="app"'] }).end();
  } else if (url === "/ctx/") {
    response.writeEarlyHints({ link: "</ctx/main.js>; rel=preload; as=script" });
    response.writeHead(200, { "content-type": "text/html", "set-cookie": "session=7; Path=/ctx" });
    response.end('<script src="main.js"></script>');
  } else response.end(url === "/ctx/main.js" ? SCRIPT : headers.cookie);
}

test.each([
  ["HTTP/1.1", {}],
  ["HTTP/2", { listen: { port: 0, tls: TLS } }],
])(
  "over %s, Chromium logs in at a stripped prefix, finds its script and returns its cookie",
  async (_, config) => {
    const site = await inFrontOf(http.createServer(application), {}, config);
    const page = await openPage({
      ignoreHTTPSErrors: true,
      httpCredentials: { username: "ann", password: "secret" },
    });
    await page.goto(new URL("/app", site.url).href);
    await expect.poll(() => page.title()).toBe("session=7");
    expect(new URL(page.url()).pathname).toBe("/app/");
  },
);
