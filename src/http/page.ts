import { type Html, html } from "./html.js";

const STYLE = html.raw(
  `
:root{color-scheme:light dark;--ink:#1d2228;--paper:#fff;--soft:#5c6672;--line:#dde1e6;--tint:#f3f5f7;--accent:#0b5cc4;--mark:#ffe58f;--bad:#b42318}
@media(prefers-color-scheme:dark){:root{--ink:#e2e6ea;--paper:#14171b;--soft:#99a3ae;--line:#313840;--tint:#1e2329;--accent:#7db4ff;--mark:#6b5400;--bad:#ff8f85}}
*{box-sizing:border-box}
body{margin:0 auto;padding:1.5rem 1rem 3rem;max-width:60rem;font:1rem/1.55 system-ui,sans-serif;color:var(--ink);background:var(--paper);overflow-wrap:break-word}
h1{font-size:1.6rem;line-height:1.25;margin:0 0 1rem}h2{font-size:1.25rem;margin:1.75rem 0 .5rem}
a{color:var(--accent);text-decoration:none}a:hover,p a{text-decoration:underline}
table{width:100%;border-collapse:collapse;margin:1rem 0}
th,td{padding:.35rem .6rem;border-bottom:1px solid var(--line);text-align:left;vertical-align:top}
th{font-size:.875rem;color:var(--soft);white-space:nowrap}th a{color:inherit}
tbody tr:hover{background:var(--tint)}
pre,code{font:.875rem/1.5 ui-monospace,monospace;background:var(--tint);border-radius:4px}
code{padding:.1em .3em}pre{padding:.75rem;overflow-x:auto}pre code{padding:0}
blockquote{margin:1rem 0;padding-left:1rem;border-left:3px solid var(--line);color:var(--soft)}
input,button,select,textarea{font:inherit;color:inherit;padding:.35rem .6rem;border:1px solid var(--line);border-radius:4px;background:var(--paper);max-width:100%}
button{background:var(--tint);cursor:pointer}mark{background:var(--mark);color:inherit}
img,svg{max-width:100%}hr{border:0;border-top:1px solid var(--line);margin:1.5rem 0}
.row{display:flex;flex-wrap:wrap;gap:.5rem 1rem;align-items:center}
.soft{color:var(--soft)}.bad{color:var(--bad)}.scroll{overflow-x:auto}.name{overflow-wrap:anywhere}.wide.name{min-width:7rem}
.number{text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums}
@media(max-width:36rem){.wide{display:none}th,td{padding:.45rem .3rem}}
`.replaceAll("\n", ""),
);

export interface PageContent {
  title: string;
  body: Html;
  /** More markup for the head: a style, a refresh. */
  head?: Html;
}

/** A whole document in the layout that every built-in page shares. */
export function page({ title, body, head }: PageContent): Html {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>${head}
</head>
<body>
${body}
</body>
</html>
`;
}
