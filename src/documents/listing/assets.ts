// The style and the script of every listing. The page is whole without the script.
// Ids have a capital, which those of the headings in a README never do. No rule may reach a `.header.html`'s classes.

export const STYLE = `
[hidden]{display:none!important}
.plexus-tools{gap:.5rem}.plexus-tools form{display:flex;gap:.5rem;flex:1 1 16rem}.plexus-tools input{flex:1;min-width:0;width:6rem}
.plexus-tools .button{padding:.35rem .6rem;border:1px solid var(--line);border-radius:4px;background:var(--tint);color:inherit;white-space:nowrap}
.plexus-tools .button:hover{text-decoration:none}.plexus-tools button:hover,.plexus-tools .button:hover{border-color:var(--soft)}
#plexusEntries td>a{display:block;position:relative;padding-left:1.65rem}
#plexusEntries td>a::before,#plexusEntries .frame::before{content:"";position:absolute;background:var(--hue);-webkit-mask:var(--icon) center/contain no-repeat;mask:var(--icon) center/contain no-repeat;forced-color-adjust:none;print-color-adjust:exact}
#plexusEntries td>a::before{left:0;top:.2rem;width:1.15rem;height:1.15rem}
#plexusEntries .wide.soft{max-width:13rem;overflow:hidden;text-overflow:ellipsis;white-space:nowrap}
#plexusListing .order{margin:1rem 0 .6rem;font-size:.875rem;font-weight:700}#plexusListing .order a{color:var(--soft)}#plexusListing .order #plexusZone{display:none}
#plexusEntries.grid{display:grid;grid-template-columns:repeat(auto-fill,minmax(10rem,1fr));gap:1rem .75rem;margin:0 0 1rem;padding:0;list-style:none;font-size:.875rem;line-height:1.3}
#plexusEntries .frame{display:block;position:relative;aspect-ratio:1;margin-bottom:.3rem;border-radius:6px;overflow:hidden;background:var(--tint)}
#plexusEntries .frame::before{inset:32%}#plexusEntries .frame img{position:absolute;width:100%;height:100%;object-fit:cover;background:var(--tint)}
@media(max-width:36rem){#plexusEntries .number{font-size:.8125rem;line-height:1.55rem}#plexusZone{display:block}h1.name{font-size:1.3rem}}
@media(max-width:36rem){#plexusEntries.grid{grid-template-columns:repeat(auto-fill,minmax(6.25rem,1fr));gap:.75rem .5rem}}
`.replaceAll("\n", "");

/** Shows times in the visitor's zone, and narrows a listing of one page as they type. The event `listed` tells of new entries. */
export const SCRIPT = `
const box = document.getElementById("plexusFind");
const fold = (text) => text.normalize("NFD").toLowerCase();
const two = (number) => String(number).padStart(2, "0");

function showLocalTimes() {
  for (const time of document.querySelectorAll("#plexusEntries time")) {
    const date = new Date(time.dateTime);
    time.firstChild.data = [date.getFullYear(), two(date.getMonth() + 1), two(date.getDate())].join("-");
    time.lastChild.textContent = " " + two(date.getHours()) + ":" + two(date.getMinutes());
    time.title = date.toString();
  }
  document.getElementById("plexusZone").hidden = true;
}

function narrow() {
  const count = document.getElementById("plexusNarrowed");
  if (!count) return;
  const wanted = fold(box.value.trim());
  const entries = [...document.getElementById("plexusEntries").children];
  for (const entry of entries) entry.hidden = !fold(entry.querySelector(".name").textContent).includes(wanted);
  const shown = entries.filter((entry) => !entry.hidden).length;
  const more = box.name === "q" ? " Press Enter to search the site." : "";
  count.textContent = wanted && shown + " of " + entries.length + " names here match." + more;
}

box.addEventListener("input", narrow);
addEventListener("listed", () => (showLocalTimes(), narrow()));
showLocalTimes();
`;
