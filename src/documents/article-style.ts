import { html } from "../http/html.js";

const compact = (css: string) => html.raw(`<style>${css.replaceAll("\n", "")}</style>`);

/** For a document's own text, on its page or under a listing. The colours by name are those of http/page.ts. */
export const TEXT_STYLE = compact(`
.prose{--blue:#0b5cc4;--green:#17703a;--purple:#7440c9;--amber:#8a5a00;--red:#c0202c;--navy:#0a3d7a;min-width:0;overflow-x:auto}
@media(prefers-color-scheme:dark){.prose{--blue:#7db4ff;--green:#6fd08c;--purple:#c9a7ff;--amber:#e5b455;--red:#ff8f85;--navy:#a9d4ff}}
.prose :is(h1,h2,h3,h4,h5,h6){line-height:1.25;margin:1.5em 0 .6em}.prose>:first-child{margin-top:0}
.prose h1{font-size:1.9rem}.prose h2{font-size:1.45rem}.prose h3{font-size:1.2rem}
.prose :is(h1,h2){padding-bottom:.3em;border-bottom:1px solid var(--line)}
.prose [id]{scroll-margin-top:1rem}.prose a[href]{text-decoration:underline}
.prose :not(pre)>code{font-size:.875em}
.prose table{width:auto}.prose :is(th,td){border:1px solid var(--line);padding:.35rem .7rem}
.prose th{font-size:inherit;color:inherit;white-space:normal;background:var(--tint)}
.prose :is(th,td)[align=center]{text-align:center}.prose :is(th,td)[align=right]{text-align:right}
.prose video{max-width:100%}
.prose img[width][height]{object-fit:contain}
@media(prefers-color-scheme:dark){.prose [src$="#gh-light-mode-only"]{display:none}}
@media(prefers-color-scheme:light){.prose [src$="#gh-dark-mode-only"]{display:none}}
.prose details{margin:1rem 0}.prose summary{cursor:pointer}
.prose kbd{font:.8em ui-monospace,monospace;padding:.15em .4em;border:1px solid var(--line);border-bottom-width:2px;border-radius:4px;background:var(--tint)}
ul>.task-list-item{list-style:none}ul>.task-list-item>input,ul>.task-list-item>p>input{margin:0 .3em 0 -1.4em}
.markdown-alert{margin:1rem 0;padding:.1rem 1rem;border-left:4px solid var(--hue,var(--blue))}
.markdown-alert>p{margin:.5rem 0}.markdown-alert-title{font-weight:600;color:var(--hue,var(--blue))}
.markdown-alert-tip{--hue:var(--green)}.markdown-alert-important{--hue:var(--purple)}
.markdown-alert-warning{--hue:var(--amber)}.markdown-alert-caution{--hue:var(--red)}
.footnotes{margin-top:2rem;border-top:1px solid var(--line);font-size:.875rem;color:var(--soft)}.footnotes :target{color:var(--ink)}
.hljs-comment,.hljs-quote{color:var(--soft)}
.hljs-keyword,.hljs-doctag,.hljs-type,.hljs-deletion{color:var(--red)}
.hljs-string,.hljs-regexp,.hljs-link{color:var(--navy)}.hljs-subst{color:var(--ink)}
.hljs-title,.hljs-section{color:var(--purple)}.hljs-built_in,.hljs-symbol,.hljs-bullet{color:var(--amber)}
.hljs-name,.hljs-selector-tag,.hljs-addition{color:var(--green)}
.hljs-attr,.hljs-attribute,.hljs-literal,.hljs-number,.hljs-meta,.hljs-variable,.hljs-template-variable,
.hljs-selector-class,.hljs-selector-id,.hljs-selector-attr,.hljs-selector-pseudo{color:var(--blue)}
.hljs-strong,.hljs-section{font-weight:600}.hljs-emphasis{font-style:italic}
`);

/** For what stands round the text on its own page. */
export const FRAME_STYLE = compact(`
.trail{margin-bottom:1.25rem;color:var(--soft);overflow-wrap:anywhere}
.contents{margin-bottom:1.5rem;font-size:.9rem}
.contents details{padding:.5rem .75rem;border:1px solid var(--line);border-radius:4px}
.contents summary{cursor:pointer;font-weight:600}
.contents ul{list-style:none;margin:0;padding:0 0 0 1rem}.contents details>ul{padding:0;max-height:30vh;overflow-y:auto}
.contents a{display:block;padding:.2rem 0}
@media(min-width:64rem){body:has(.contents){max-width:76rem;display:grid;grid-template-columns:minmax(0,1fr) 15rem;column-gap:2.5rem;align-items:start}
.trail{grid-column:1/-1}body>.contents{order:1;position:sticky;top:1rem}.contents details>ul{max-height:calc(100vh - 7rem)}}
@media print{.trail,.contents{display:none}}
`);
