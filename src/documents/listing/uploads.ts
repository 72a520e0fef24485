// The controls of a listing that takes uploads. They are plain forms, which the script takes over.
import { type Html, html } from "../../http/html.js";
import { encodePath } from "../../http/path.js";
import { UPLOAD_SCRIPT } from "./upload-script.js";

const STYLE = `
#writing{margin-top:.75rem;padding:.75rem;border:1px dashed var(--soft);border-radius:6px}
#writing form{align-items:center}#writing button{white-space:nowrap}#writing #upload{flex-grow:3;flex-wrap:wrap}
#upload input{min-width:12rem;padding:0;border:0}
.dropping #writing{border:1px solid var(--accent);outline:2px solid var(--accent);background:var(--tint)}
#progress{margin-top:.75rem;flex-wrap:nowrap}#progress progress{flex:1;min-width:0;accent-color:var(--accent)}
#report:not(:empty),#failures:not(:empty),#retry{margin-top:.5rem}
#failures{margin:0;padding:0;list-style:none;max-height:12rem;overflow-y:auto}
@media(hover:none){#hint{display:none}}
`.replaceAll("\n", "");

export function uploadControls(path: string, { folders }: { folders: boolean }): { head: Html; body: Html } {
  const action = encodePath(path);
  const newFolder = html`<form id="new-folder" method="post" action="${action}">\
<input name="folder" required maxlength="255" placeholder="Folder name" aria-label="Folder name" autocomplete="off">\
<button>New folder</button></form>`;
  return {
    head: html`<style>${html.raw(STYLE)}</style>`,
    body: html`<section id="writing" aria-label="Add to this folder"><div class="row tools">
<form id="upload" method="post" action="${action}" enctype="multipart/form-data">\
<input type="file" name="file" multiple required aria-label="Files to upload"><button>Upload</button>\
${folders && html`<button id="pick-folder" type="button" hidden>Upload a folder</button>`}\
<span id="hint" class="soft" hidden>or drop ${folders ? "them" : "files"} here</span></form>
${folders && newFolder}</div>
<div id="progress" class="row" hidden><progress aria-label="Upload"></progress><span class="number soft"></span>\
<button type="button">Cancel</button></div>
<div id="report" class="name" role="status"></div><ul id="failures" class="bad name" aria-live="polite"></ul>
<button id="retry" type="button" hidden>Try again</button></section>
<script>${html.raw(UPLOAD_SCRIPT)}</script>`,
  };
}
