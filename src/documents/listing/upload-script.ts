/**
 * Sends each file with a PUT of its own, which never replaces one, and makes folders with MKCOL.
 * A job is `{ names, file }`: its path from the listed folder, and no `file` if it is a folder.
 */
export const UPLOAD_SCRIPT = `
const AT_ONCE = 3;
const WORTH_ASKING = 2 ** 20;
const TAKEN = "This name is taken. Rename the file to upload it.";
const byId = (id) => document.getElementById("plexus" + id);
const form = byId("Upload");
const picker = form.elements.file;
const folderForm = byId("NewFolder");
const [bar, percent, cancel] = byId("Progress").children;
const plural = (count, noun) => count.toLocaleString("en") + " " + noun + (count === 1 ? "" : "s");
const isHidden = (name) => name.startsWith(".");

/** All that was added since the page was last idle. */
let batch;
let failed = [];

function reasonOf({ status, statusText, response }) {
  if (status === 0) return "The connection was lost.";
  if (status === 412) return TAKEN;
  if (response?.message) return response.message;
  return status === 413 ? "It is larger than the server takes." : "The server answered " + status + " " + statusText;
}

const urlOf = (names) => form.getAttribute("action") + names.map(encodeURIComponent).join("/");

/** A browser may send all of a file before it reads a refusal, so what can be known is found out first. */
async function foreseenRefusal({ names, file }) {
  if (file.size > Number(form.dataset.limit)) return "It is larger than the limit of " + form.dataset.limitText + ".";
  if (file.size < WORTH_ASKING) return undefined;
  const asking = fetch(urlOf(names), { method: "HEAD", cache: "no-store", headers: { Accept: "application/json" } });
  return asking.then(({ ok }) => ok && TAKEN, () => undefined);
}

function send({ names, file }, onProgress) {
  const request = new XMLHttpRequest();
  request.open(file ? "PUT" : "MKCOL", urlOf(file ? names : [...names, ""]));
  request.responseType = "json";
  request.setRequestHeader("Accept", "application/json");
  if (file) request.setRequestHeader("If-None-Match", "*");
  request.upload.onprogress = onProgress;
  request.send(file);
  return { request, ended: new Promise((resolve) => (request.onloadend = resolve)) };
}

const succeeded = ({ status }) => status === 201 || status === 204;

function complain(name, reason) {
  const item = byId("Failures").appendChild(document.createElement("li"));
  item.append(Object.assign(document.createElement("b"), { textContent: name }), ": " + reason);
}

function clearReport() {
  failed = [];
  byId("Report").textContent = "";
  byId("Failures").replaceChildren();
  byId("Retry").hidden = true;
}

async function refresh() {
  const text = await fetch(location.href, { cache: "no-store" }).then((reply) => reply.text(), () => "");
  const fresh = new DOMParser().parseFromString(text, "text/html");
  if (!fresh.getElementById("plexusListing")) return;
  for (const id of ["Listing", "Readme"]) byId(id).replaceWith(fresh.getElementById("plexus" + id));
  dispatchEvent(new Event("listed"));
}

function showProgress() {
  bar.value = batch.bytes ? batch.sent / batch.bytes : 0;
  percent.textContent = Math.floor(bar.value * 100) + "%";
  const [oldest] = batch.requests.values();
  const doing = "Uploading " + oldest + " (" + batch.stored + " of " + batch.files + " done)";
  if (oldest && byId("Report").textContent !== doing) byId("Report").textContent = doing;
}

async function run(job) {
  const path = job.names.join("/");
  const size = job.file?.size ?? 0;
  let counted = 0;
  const advance = (bytes) => {
    batch.sent += bytes - counted;
    counted = bytes;
    showProgress();
  };
  const parent = batch.folders.get(job.names.slice(0, -1).join("/"));
  // What lies in a folder that could not be made fails with it, and needs no line of its own.
  const isOrphan = parent && !(await parent);
  const refusal = job.file && !isOrphan && !batch.cancelled && (await foreseenRefusal(job));
  if (refusal || isOrphan || batch.cancelled) {
    if (refusal) complain(path, refusal);
    else failed.push(job);
    batch.bytes -= size;
    return false;
  }
  const { request, ended } = send(job, ({ loaded }) => advance(loaded));
  batch.requests.set(request, path);
  showProgress();
  await ended;
  batch.requests.delete(request);
  advance(size);
  const done = succeeded(request) || (!job.file && request.status === 405);
  if (done && job.file) batch.stored++;
  if (!done && !batch.cancelled) complain(path, reasonOf(request));
  if (!done && request.status !== 412) failed.push(job);
  return done;
}

async function work() {
  batch.workers++;
  while (batch.next < batch.jobs.length) {
    const job = batch.jobs[batch.next++];
    const running = run(job);
    if (!job.file) batch.folders.set(job.names.join("/"), running);
    await running;
  }
  if (--batch.workers === 0) finish();
}

async function finish() {
  const { stored, files, skipped, cancelled } = batch;
  batch = undefined;
  await refresh();
  if (batch) return;
  byId("Progress").hidden = true;
  byId("Retry").hidden = failed.length === 0;
  byId("Report").textContent =
    (cancelled ? "Cancelled. " : "") +
    "Uploaded " + (stored === files ? "" : stored + " of ") + plural(files, "file") + "." +
    (skipped ? " Left out " + plural(skipped, "hidden item") + "." : "");
}

/** Each folder comes before what it holds. */
function upload(jobs, skipped = 0) {
  if (jobs.length === 0) return;
  if (!batch) {
    clearReport();
    const counts = { next: 0, workers: 0, files: 0, stored: 0, skipped: 0, bytes: 0, sent: 0 };
    batch = { ...counts, jobs: [], folders: new Map(), requests: new Map() };
  }
  batch.skipped += skipped;
  for (const job of jobs) {
    batch.jobs.push(job);
    batch.files += job.file ? 1 : 0;
    batch.bytes += job.file?.size ?? 0;
  }
  byId("Progress").hidden = false;
  showProgress();
  while (batch.workers < AT_ONCE && batch.next < batch.jobs.length) work();
}

/** Of a chosen folder, the dotfiles are left out: the server would never show them. */
function uploadChosen({ target }) {
  const jobs = new Map();
  const hidden = new Set();
  for (const file of target.files) {
    const names = file.webkitRelativePath ? file.webkitRelativePath.split("/") : [file.name];
    for (let depth = 1; depth <= names.length; depth++) {
      const path = names.slice(0, depth).join("/");
      if (depth > 1 && isHidden(names[depth - 1])) {
        hidden.add(path);
        break;
      }
      // A phone gives each new photo the same name, and the second must be refused, not dropped.
      if (depth === names.length) jobs.set(file, { names, file });
      else jobs.set(path, { names: names.slice(0, depth) });
    }
  }
  upload([...jobs.values()], hidden.size);
  target.value = "";
}

async function gather(entry, names, found) {
  const ask = (object, method) => new Promise((resolve, reject) => object[method](resolve, reject));
  try {
    if (entry.isFile) return found.jobs.push({ names, file: await ask(entry, "file") });
    found.jobs.push({ names });
    const reader = entry.createReader();
    for (let some; (some = await ask(reader, "readEntries")).length > 0; ) {
      for (const inner of some) {
        if (isHidden(inner.name)) found.skipped++;
        else await gather(inner, [...names, inner.name], found);
      }
    }
  } catch {
    found.refused.push([names.join("/"), "The browser could not read it."]);
  }
}

async function uploadDropped({ items }) {
  // The items are gone after the first wait.
  const dropped = [...items].map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  const found = { jobs: [], refused: [], skipped: 0 };
  for (const [entry, file] of dropped) {
    if (entry?.isDirectory) await gather(entry, [entry.name], found);
    else if (file) found.jobs.push({ names: [file.name], file });
  }
  if (!batch) clearReport();
  upload(found.jobs, found.skipped);
  for (const [name, reason] of found.refused) complain(name, reason);
}

async function makeFolder(event) {
  event.preventDefault();
  const name = folderForm.elements.folder.value.trim();
  if (!batch) clearReport();
  if (/^$|^[.]|[/]/.test(name)) return complain(name, "A name cannot be empty, start with a dot or hold a slash.");
  const { request, ended } = send({ names: [name] });
  await ended;
  if (!succeeded(request)) return complain(name, request.status === 405 ? "This name is taken." : reasonOf(request));
  folderForm.reset();
  await refresh();
  byId("Report").textContent = "Made the folder " + name + ".";
}

picker.hidden = true;
picker.required = false;
picker.onchange = uploadChosen;
form.querySelector("button").textContent = "Upload files";
form.onsubmit = (event) => (event.preventDefault(), picker.click());
byId("Hint").hidden = false;
byId("Retry").onclick = () => upload(failed);
cancel.onclick = () => {
  if (!batch) return;
  batch.cancelled = true;
  for (const request of batch.requests.keys()) request.abort();
};
addEventListener("beforeunload", (event) => batch && event.preventDefault());

const folderPicker = Object.assign(document.createElement("input"), { type: "file", onchange: uploadChosen });
folderPicker.webkitdirectory = true;
byId("PickFolder").hidden = false;
byId("PickFolder").onclick = () => folderPicker.click();
folderForm.onsubmit = makeFolder;

// A picture that is dragged within the page counts as a file too.
let fromPage = false;
addEventListener("dragstart", () => (fromPage = true));
addEventListener("dragend", () => (fromPage = false));
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (fromPage || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") uploadDropped(event.dataTransfer);
  });
}
`;
