// Debian's WordPress on MariaDB and PHP-FPM, from the manual's recipe, in Chromium.
import { cpSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { blocks } from "../docs/manual.ts";
import { freePort } from "../handlers/gateways/support.ts";
import { launch, startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";
import { openPage } from "./browser.ts";
import { startFpm } from "./php.ts";

const DEBIAN = "/usr/share/wordpress";
const PICTURE = `${DEBIAN}/wp-admin/images/wordpress-logo.png`;
const PASSWORD = "correct horse battery staple 7!";

/** Gives the socket of a server that has no port, and an empty database. */
async function startMariaDb() {
  const folder = tree({ "init.sql": "CREATE DATABASE wordpress;\n", "data/": "" });
  const socket = join(folder, "db.sock");
  const { output } = launch("/usr/sbin/mariadbd", [
    "--no-defaults",
    `--user=${userInfo().username}`,
    `--datadir=${folder}/data`,
    `--socket=${socket}`,
    `--init-file=${folder}/init.sql`,
    "--skip-networking",
    "--skip-grant-tables",
    "--innodb-log-file-size=8M",
    "--innodb-flush-log-at-trx-commit=0",
  ]);
  await expect.poll(() => output.stderr, { timeout: 60_000 }).toContain("ready for connections");
  return socket;
}

/**
 * The recipe's folder of links. They lead to a copy, since Debian's wp-config.php reads only /etc. Its own links still
 * lead to Debian's libraries, and wp-content lies apart, as in /var/lib.
 */
function installWordPress(database) {
  const folder = tree();
  cpSync(DEBIAN, join(folder, "share"), {
    recursive: true,
    filter: (path) => !/\/wp-(config\.php|content)$/.test(path),
  });
  cpSync(`${DEBIAN}/wp-content`, join(folder, "lib/wp-content"), { recursive: true });
  writeTree(folder, {
    "share/wp-config.php": `<?php
      define('DB_NAME', 'wordpress'); define('DB_USER', 'wordpress'); define('DB_PASSWORD', '');
      define('DB_HOST', 'localhost:${database}');
      define('WP_CONTENT_DIR', '${folder}/lib/wp-content');
      define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true); define('AUTOMATIC_UPDATER_DISABLED', true);
      $table_prefix = 'wp_';
      require_once ABSPATH . 'wp-settings.php';`,
    // No mail, and no avatars from another host.
    "lib/wp-content/mu-plugins/offline.php": `<?php
      add_filter('pre_wp_mail', '__return_true'); add_filter('pre_option_show_avatars', '__return_zero');`,
    "lib/wp-content/uploads/planted.php": "<?php echo 'ran';",
    "blog/wp-content": { link: "../lib/wp-content" },
    "blog/wp-config.php.bak": "secret",
  });
  for (const name of readdirSync(join(folder, "share")))
    writeTree(folder, { [`blog/${name}`]: { link: `../share/${name}` } });
  return folder;
}

test("WordPress runs from one mount", { timeout: 240_000 }, async () => {
  const [database, to] = await Promise.all([startMariaDb(), startFpm({ "pm.max_children": 3 })]);
  const recipe = blocks("yaml").find(
    ({ page, content }) => page === "docs/recipes.md" && content.includes("wp-content"),
  );
  const yaml = recipe.content.replace("8080", "0").replace(/unix:\S+/, to);
  const server = await startPlexus({
    files: { "local.yaml": yaml, wordpress: { link: join(installWordPress(database), "blog") } },
  });
  const url = server.url.replace(/\/$/, "");
  const page = await openPage();
  const failures = [];
  page.setDefaultTimeout(90_000);
  page.on("response", (response) => response.status() >= 400 && failures.push(response.url()));
  await page.route(
    (target) => target.origin !== url,
    (route) => route.abort(),
  );

  await page.goto(url);
  expect(page.url()).toBe(`${url}/wp-admin/install.php`);
  // Each form moves the focus a while after it has loaded, and would take what was being typed along.
  await page.waitForFunction(() => document.activeElement.id === "pass1");
  await page.fill("#weblog_title", "Quay");
  await page.fill("#user_login", "ann");
  await page.fill("#pass1", PASSWORD);
  await page.fill("#admin_email", "ann@example.org");
  await page.click("#submit");
  await page.getByRole("heading", { name: "Success!" }).waitFor();

  await page.goto(`${url}/wp-admin/options-permalink.php`);
  await page.waitForFunction(() => document.activeElement.id === "user_login");
  await page.fill("#user_login", "ann");
  await page.fill("#user_pass", PASSWORD);
  await page.click("#wp-submit");
  await page.waitForURL(`${url}/wp-admin/options-permalink.php`);
  await page.check("#permalink-input-post-name");
  await page.click("#submit");
  await page.locator("#setting-error-settings_updated").waitFor();
  await page.goto(`${url}/?p=1`);
  expect([page.url(), await page.title()]).toEqual([`${url}/hello-world/`, "Hello world! – Quay"]);

  await page.goto(`${url}/wp-admin/media-new.php?browser-uploader`);
  await page.setInputFiles("#async-upload", PICTURE);
  await page.click("#html-upload");
  await page.waitForURL(`${url}/wp-admin/upload.php`);
  const [{ source_url: uploaded }] = (await server.get("/wp-json/wp/v2/media")).json();
  expect((await server.get(new URL(uploaded).pathname)).bytes).toEqual(readFileSync(PICTURE));

  const link = await page.evaluate(async () => {
    const nonce = await (await fetch("/wp-admin/admin-ajax.php?action=rest-nonce")).text();
    const headers = { "x-wp-nonce": nonce, "content-type": "application/json" };
    const body = JSON.stringify({ title: "By REST", content: "Ahoy", status: "publish" });
    return (await (await fetch("/wp-json/wp/v2/posts", { method: "POST", headers, body })).json()).link;
  });
  expect(link).toBe(`${url}/by-rest/`);
  expect((await server.get("/by-rest/")).text).toContain("Ahoy");
  expect(failures).toEqual([]);

  const statuses = {
    "/wp-includes/js/underscore.min.js": 200,
    "/robots.txt": 200,
    "/no-such-post/": 404,
    "/wp-config.php.bak": 404,
    "/.htaccess": 404,
    "/wp-content/uploads/planted.php": 404,
    [`${new URL(uploaded).pathname}/x.php`]: 404,
  };
  for (const [target, status] of Object.entries(statuses))
    expect([target, (await server.get(target)).status]).toEqual([target, status]);
});

test("WordPress runs under a prefix, with no option but `fallback`", { timeout: 240_000 }, async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  const [database, to] = await Promise.all([startMariaDb(), startFpm({ listen })]);
  const folder = installWordPress(database);
  const root = join(folder, "share");
  renameSync(join(folder, "lib/wp-content"), join(root, "wp-content"));
  writeTree(folder, { "lib/wp-content": { link: "../share/wp-content" } });
  const map = { "/blog": { handler: "fastcgi", to, root, fallback: "index.php" } };
  const server = await startPlexus({ config: { map } });
  const url = `${server.url.replace(/\/$/, "")}/blog`;
  let cookie = "";
  const visit = (target, body = undefined) =>
    fetch(url + target, { method: body ? "POST" : "GET", body, headers: { cookie }, redirect: "manual" });
  const post = (target, fields) => visit(target, new URLSearchParams(fields));
  const read = async (target) => (await visit(target)).text();
  const nonceOf = async (target) => /name="_wpnonce" value="(\w+)"/.exec(await read(target))[1];

  expect((await visit("/")).headers.get("location")).toBe(`${url}/wp-admin/install.php`);
  const installed = await post("/wp-admin/install.php?step=2", {
    weblog_title: "Quay",
    user_name: "ann",
    admin_password: PASSWORD,
    admin_password2: PASSWORD,
    admin_email: "ann@example.org",
  });
  expect(await installed.text()).toContain("Success!");
  const { headers } = await post("/wp-login.php", { log: "ann", pwd: PASSWORD });
  cookie = headers
    .getSetCookie()
    .map((each) => each.split(";")[0])
    .join("; ");

  const settings = "/wp-admin/options-permalink.php";
  await post(settings, { _wpnonce: await nonceOf(settings), permalink_structure: "/%postname%/" });
  // WordPress makes its rewrite rules when it next shows this page.
  await read(settings);
  expect((await visit("/?p=1")).headers.get("location")).toBe(`${url}/hello-world/`);
  expect(await read("/hello-world/")).toContain("<title>Hello world!");

  const form = new FormData();
  form.set("file", new Blob([readFileSync(PICTURE)]), "logo.png");
  const nonce = await read("/wp-admin/admin-ajax.php?action=rest-nonce");
  const { source_url: uploaded } = await (await visit(`/wp-json/wp/v2/media?_wpnonce=${nonce}`, form)).json();
  expect(uploaded).toContain(`${url}/wp-content/uploads/`);
  expect((await server.get(new URL(uploaded).pathname)).bytes).toEqual(readFileSync(PICTURE));
});
