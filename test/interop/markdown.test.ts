// What Chromium's own parser makes of sanitised Markdown.
import fc from "fast-check";
import { expect, test } from "vitest";
import { ELEMENTS } from "../../translators/markdown/allowed.ts";
import markdown from "../../translators/markdown.ts";
import { serveSite } from "../support/site.ts";
import { CHINESE, encode } from "../text/samples.ts";
import { openPage } from "./browser.ts";

const name = fc.oneof(
  fc.constantFrom(...ELEMENTS),
  fc.constantFrom(..."a div li dd p h1 h2 table td tr ruby rt pre".split(" ")),
  fc.constantFrom(
    ...`article base body button col desc embed foreignObject form frameset html iframe image link main marquee math meta
    mglyph mtext nobr noscript object option plaintext script select style svg template textarea title xmp`.split(
      /\s+/,
    ),
  ),
);
const attribute = fc.constantFrom(
  ...[
    "",
    "",
    "",
    " id=after",
    " name=body",
    " onclick=a()",
    ' style="position:fixed"',
    " class=row",
    " form=after",
  ],
  ...[
    " href=javascript:a()",
    ' href=" jAva&#9;script:a()"',
    " src=data:text/html,a",
    " href=#after",
    " type=image",
  ],
  ...[' title="</div><img src onerror=a()>"', ' title="', " encoding=text/html", "/"],
  ...[' href="javascript&#58;a()"', ' href="a"', ' src="a" onerror="a()"'],
);
const piece = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(name, attribute).map(([tag, more]) => `<${tag}${more}>`) },
  fc
    .tuple(name, attribute, name)
    .map(([tag, more, inner]) => `a <${tag}${more}><${inner}></${inner}></${tag}>`),
  { weight: 3, arbitrary: name.map((tag) => `</${tag}>`) },
  fc.constantFrom(
    "a",
    "\n",
    "\n\n",
    "<!--",
    "-->",
    "--!>",
    "<![CDATA[",
    "]]>",
    "<?",
    "<",
    '"',
    "`",
    "*",
    "&#13;",
    "\0",
  ),
  fc.constantFrom(
    "\n- [x] ",
    "\n> [!TIP]\n> ",
    "\n# a ",
    "[^a]",
    "\n\n[^a]: ",
    "\n|a|\n|-|\n|",
    "[a](javascript:a())",
    "\n```html\n",
  ),
);
const source = fc.noBias(fc.array(piece, { maxLength: 40, size: "max" })).map((pieces) => pieces.join(""));

/** Runs in the browser. Gives what is wrong with a page that holds the markup. */
function faultsOf([markup, allowed]) {
  const page = Document.parseHTMLUnsafe(
    `<!doctype html><body><div><article><div id="Inside">${markup}<i id="Last"></i></div></article></div><p id="after">.</p>`,
  );
  const inside = page.getElementById("Inside");
  const faults = [];
  if (inside.lastChild?.id !== "Last") faults.push("an element is left open, or one too many is closed");
  inside.replaceWith("text");
  const frame =
    '<html><head></head><body><div><article>text</article></div><p id="after">.</p></body></html>';
  if (page.documentElement.outerHTML !== frame) faults.push("the page round it has changed");
  for (const element of inside.querySelectorAll("*")) {
    if (!(element instanceof HTMLElement) || !allowed.includes(element.localName))
      faults.push(element.localName);
    for (const { name, value } of element.attributes) {
      const isBad =
        /^(?:on|style|form)/.test(name) ||
        (/^(?:id|name|class)$/.test(name) && /^(?:after|body|row)$/.test(value)) ||
        (/^(?:href|src)$/.test(name) && /script|data/.test(URL.parse(value, "http://a/")?.protocol ?? ""));
      if (isBad) faults.push(`${name}=${value}`);
    }
  }
  return faults;
}

test("no document runs a script, leaves its place in a page, or takes an id of that page", async () => {
  const page = await openPage();
  const check = (markup) => page.evaluate(faultsOf, [markup, ELEMENTS]);
  for (const unsafe of [
    "</div>",
    "<table>",
    "<b onclick=a()></b>",
    "<a href=javascript:a></a>",
    "<p id=after></p>",
    "<svg></svg>",
  ])
    expect(await check(unsafe), unsafe).not.toEqual([]);
  await fc.assert(
    fc.asyncProperty(fc.array(source, { minLength: 10, maxLength: 10 }), async (sources) => {
      const articles = await Promise.all(sources.map((text) => markdown(text, {})));
      const faults = await Promise.all(articles.map(({ nested, body }) => check(nested ?? body.toString())));
      expect(faults.flat()).toEqual([]);
    }),
  );
}, 120_000);

test("on a phone a page fits the screen and its links lead to their places, and text in GBK is read", async () => {
  const wide = "wide_".repeat(60);
  const text = `# Title[^1]\n\n|${wide}|\n|-|\n\n\`\`\`js\n${wide}\n\`\`\`\n\n<p><img width=3000 alt=a></p>\n\n${"## Größe\n\n".repeat(40)}[^1]: Note.`;
  const site = await serveSite({ files: { "htdocs/in/a.md": text, "htdocs/a.txt": encode(CHINESE, "gbk") } });
  const page = await openPage({ viewport: { width: 360, height: 640 } });
  await page.goto(new URL("/in/a.md", site.url).href);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await page.click(".contents li:last-child a");
  expect(await page.getAttribute(":target", "id")).toBe("größe-39");
  await page.click("sup a");
  expect(await page.textContent(":target")).toContain("Note.");
  await page.getByRole("link", { name: "Home" }).click();
  await page.getByRole("link", { name: "a.txt" }).click();
  expect(await page.textContent("body")).toBe(CHINESE);
});
