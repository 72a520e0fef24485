// The recipe for an Express app, word for word, in a browser.
import { expect, test } from "vitest";
import { blocks } from "../docs/manual.ts";
import { PACKAGES } from "../handlers/node/support.ts";
import { startPlexus } from "../support/plexus.ts";
import { openPage } from "./browser.ts";

const inRecipe = (language) =>
  blocks(language).find(({ page, content }) => page === "docs/recipes.md" && content.includes("server.mjs"))
    .content;

const PAGE = `<!doctype html><title>Chat</title>
<form method="post" action="/app/join"><input name="name" aria-label="Name"><button>Join</button></form>
<p id="state"></p><ul></ul>
<script>
  const show = (text) => { document.querySelector("#state").textContent = text; };
  window.socket = new WebSocket(\`wss://\${location.host}/app/\`);
  socket.onopen = () => show("open");
  socket.onclose = ({ code }) => show("closed " + code);
  socket.onmessage = ({ data }) =>
    document.querySelector("ul").append(Object.assign(document.createElement("li"), { textContent: data }));
</script>`;

test("an Express app with sessions and a WebSocket works in Chromium over HTTPS", async () => {
  const site = await startPlexus({
    files: {
      ...PACKAGES,
      "local.yaml": inRecipe("yaml").replace("8443", "0"),
      "server.mjs": inRecipe("js"),
      "public/index.html": PAGE,
    },
    env: { NODE_ENV: "production", SESSION_SECRET: "secret" },
  });
  const options = { baseURL: `https://127.0.0.1:${site.port}`, ignoreHTTPSErrors: true };
  const ann = await openPage(options);
  const bob = await ann.context().browser().newPage(options);
  const stateOf = (page) => expect.poll(() => page.textContent("#state"));

  for (const [name, page] of Object.entries({ Ann: ann, Bób: bob })) {
    await page.goto("/");
    await stateOf(page).toBe("closed 1006");
    await page.getByLabel("Name").fill(name);
    await page.getByRole("button").click();
    await stateOf(page).toBe("open");
  }
  expect(await ann.evaluate(() => performance.getEntriesByType("navigation")[0].nextHopProtocol)).toBe("h2");
  expect(await ann.context().cookies()).toMatchObject([
    { name: "connect.sid", secure: true, httpOnly: true },
  ]);

  const heardBy = (page) => expect.poll(() => page.locator("li").allTextContents());
  await ann.evaluate(() => socket.send("hello"));
  await heardBy(bob).toEqual(["Ann: hello"]);
  await bob.evaluate(() => socket.send("hi"));
  await heardBy(ann).toEqual(["Ann: hello", "Bób: hi"]);

  site.child.kill("SIGHUP");
  await stateOf(ann).toBe("closed 1001");
  expect(site.stdout()).toMatch(/"POST \/app\/join HTTP\/2.0" 303 /);
  expect(site.stdout()).toMatch(/"GET \/app\/ HTTP\/1.1" 403 /);
});
