import { formatSize, type Html, type HttpRequest, html, page, printable } from "plexus-server";
import { formatSpan, linkWith } from "../common/system-page.js";
import { COLUMNS, type Column, type Row } from "./order.js";
import type { Stat } from "./parse.js";
import { SIGNALS } from "./signal.js";

export interface View {
  readonly sort: Column;
  readonly descending: boolean;
  readonly tree: boolean;
  readonly kill: boolean;
}

export const STYLE =
  ".branch{margin-left:calc(var(--depth)*min(1rem,1.5vw))}.branch small{display:block}" +
  "td.name{min-width:7rem}th[aria-sort]{color:var(--ink)}";

const DEEPEST_INDENT = 16;
const HEADINGS: Record<Column, readonly [label: string, classes: string]> = {
  pid: ["PID", "number"],
  parent: ["Parent", "number wide"],
  name: ["Name", ""],
  user: ["User", ""],
  group: ["Group", "wide"],
  memory: ["Memory", "number"],
  cpu: ["CPU", "number"],
};

function heading(request: HttpRequest, column: Column, { sort, descending }: View): Html {
  const [label, classes] = HEADINGS[column];
  const current = column === sort;
  const link = linkWith(request, {
    sort: column,
    order: current ? (descending ? "asc" : "desc") : undefined,
  });
  const state = current && html` aria-sort="${descending ? "descending" : "ascending"}"`;
  return html`<th class="${classes}"${state}><a href="${link}">${label}${current && (descending ? " ↓" : " ↑")}</a></th>`;
}

function row(request: HttpRequest, { process, depth }: Row, kill: boolean): Html {
  const { pid, parent, name, user, group, memory, cpu, cpuSeconds } = process;
  const link = kill && linkWith(request, { pid: String(pid), refresh: undefined });
  const words =
    process.arguments && html`<small class="soft">${printable(process.arguments.join(" "))}</small>`;
  return html`<tr><td class="number">${link ? html`<a href="${link}">${pid}</a>` : pid}</td>
<td class="number wide">${parent}</td>
<td class="name"><div class="branch" style="--depth:${Math.min(depth, DEEPEST_INDENT)}">${depth > 0 && html`<span class="soft" aria-hidden="true">└&nbsp;</span>`}${printable(name)}${words}</div></td>
<td>${user}</td><td class="wide">${group}</td><td class="number">${formatSize(memory)}</td>
<td class="number" title="${formatSpan(cpuSeconds)} in all">${cpu.toFixed(1)}%</td></tr>`;
}

export function processList(request: HttpRequest, rows: readonly Row[], view: View): Html {
  const other = linkWith(request, { view: view.tree ? undefined : "tree" });
  return html`<p>${rows.length} processes. <a href="${other}">Show as a ${view.tree ? "table" : "tree"}</a>.
${view.kill && "Choose a PID to send it a signal."}</p>
<div class="scroll"><table>
<thead><tr>${COLUMNS.map((column) => heading(request, column, view))}</tr></thead>
<tbody>${rows.map((each) => row(request, each, view.kill))}</tbody>
</table></div>`;
}

/** A page of its own, which never refreshes, so that no row can move under the pointer. */
export function signalForm(request: HttpRequest, pid: number, { name, start }: Stat): Html {
  const list = linkWith(request, { pid: undefined });
  return page({
    title: `Signal process ${pid}`,
    body: html`<h1>Signal ${printable(name)} (${pid})</h1>
<form class="row" method="post" action="${list}">
<input type="hidden" name="pid" value="${pid}"><input type="hidden" name="start" value="${start}">
<select name="signal" aria-label="Signal">${SIGNALS.map((signal) => html`<option>${signal}</option>`)}</select>
<button>Send</button><a href="${list}">Cancel</a>
</form>`,
  });
}
