import { io } from "socket.io-client";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { blocks } from "../../docs/manual.ts";
import { serveSite } from "../../support/site.ts";
import { PACKAGES } from "./support.ts";

const onPage = (language) =>
  blocks(language)
    .filter(({ page }) => page === "docs/handlers/node.md")
    .map(({ content }) => content);

test("the apps of the manual do what it says", async () => {
  const apps = onPage("js").map((source) => [/^\/\/ conf\/(\S+)/.exec(source)[1], source]);
  const files = { ...PACKAGES, ...Object.fromEntries(apps), "htdocs/a.txt": "a" };
  const map = Object.assign({}, ...onPage("yaml").map((yaml) => parse(yaml).map));
  const { get, url } = await serveSite({ files, config: { map } });
  expect((await get("/shop/items/7")).json()).toEqual({ id: "7", from: "127.0.0.1" });
  expect(await get("/a.txt")).toMatchObject({ text: "a", headers: { "x-frame-options": "SAMEORIGIN" } });
  const client = io(url, { path: "/chat/socket.io", transports: ["websocket"] });
  onTestFinished(() => void client.close());
  expect(await new Promise((resolve) => client.on("hello", resolve))).toBe("127.0.0.1");
});
