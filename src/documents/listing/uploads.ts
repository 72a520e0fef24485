// The controls of a listing that takes uploads. They are plain forms, which the script takes over.
import { type Html, html } from "../../http/html.js";
import { encodePath } from "../../http/path.js";
import { formatSize } from "../../text/units.js";
import { UPLOAD_SCRIPT } from "./upload-script.js";

const STYLE = `
#plexusWriting{margin-top:.75rem;padding:.75rem;border:1px dashed var(--soft);border-radius:6px}
#plexusWriting form{align-items:center}#plexusWriting button{white-space:nowrap}#plexusWriting #plexusUpload{flex-grow:3;flex-wrap:wrap}
#plexusUpload input{min-width:12rem;padding:0;border:0}
.dropping #plexusWriting{border:1px solid var(--accent);outline:2px solid var(--accent);background:var(--tint)}
#plexusProgress{margin-top:.75rem;flex-wrap:nowrap}#plexusProgress progress{flex:1;min-width:0;accent-color:var(--accent)}
#plexusReport:not(:empty),#plexusFailures:not(:empty),#plexusRetry{margin-top:.5rem}
#plexusFailures{margin:0;padding:0;list-style:none;max-height:12rem;overflow-y:auto}
@media(hover:none){#plexusHint{display:none}}
`.replaceAll("\n", "");

/** `limit` is the size of the largest file. */
export function uploadControls(path: string, limit: number): { head: Html; body: Html } {
  const action = encodePath(path);
  const newFolder = html`<form id="plexusNewFolder" method="post" action="${action}">\
<input name="folder" required maxlength="255" placeholder="Folder name" aria-label="Folder name" autocomplete="off">\
<button>New folder</button></form>`;
  return {
    head: html`<style>${html.raw(STYLE)}</style>`,
    body: html`<section id="plexusWriting" aria-label="Add to this folder"><div class="row plexus-tools">
<form id="plexusUpload" method="post" action="${action}" enctype="multipart/form-data" \
data-limit="${limit}" data-limit-text="${formatSize(limit)}">\
<input type="file" name="file" multiple required aria-label="Files to upload"><button>Upload</button>\
<button id="plexusPickFolder" type="button" hidden>Upload a folder</button>\
<span id="plexusHint" class="soft" hidden>or drop them here</span></form>
${newFolder}</div>
<div id="plexusProgress" class="row" hidden><progress aria-label="Upload"></progress><span class="number soft"></span>\
<button type="button">Cancel</button></div>
<div id="plexusReport" class="name" role="status"></div><ul id="plexusFailures" class="bad name" aria-live="polite"></ul>
<button id="plexusRetry" type="button" hidden>Try again</button></section>
<script type="module">${html.raw(UPLOAD_SCRIPT)}</script>`,
  };
}
