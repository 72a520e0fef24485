import { defineHandler, formatSize, type Html, html } from "plexus-server";
import { LATENCY_BOUNDS, serverTotals, type WorkerTotals } from "../../src/internal.js";
import { allowMethods, takeMountOnly } from "../common/single-page.js";
import { formatSpan, systemPage } from "../common/system-page.js";
import { chart } from "./chart.js";
import { type MountSummary, type Summary, summarise } from "./summary.js";
import { upstreamTable } from "./upstreams.js";

const STYLE =
  "dl{display:grid;grid-template-columns:repeat(auto-fit,minmax(6.5rem,1fr));gap:.75rem 0}" +
  "dt{font-size:.875rem;color:var(--soft)}dd{margin:0;font-size:1.1rem}figure{margin:0}" +
  "figure svg{display:block;width:100%;height:6rem;background:var(--tint);border-radius:4px}" +
  "figcaption{justify-content:space-between;font-size:.875rem}td.name{min-width:5rem}";

const counted = (count: number): string => count.toLocaleString("en");

function formatLatency(seconds: number): string {
  return seconds < 1 ? `${Number((seconds * 1000).toPrecision(2))} ms` : `${Number(seconds.toFixed(1))} s`;
}

function formatBound(bound: number | null): string {
  return bound === null ? `> ${formatLatency(Math.max(...LATENCY_BOUNDS))}` : `≤ ${formatLatency(bound)}`;
}

function mountRow({ host, mount, requests, errors, statuses, bytes, latency }: MountSummary): Html {
  const timed = (text: string): string => (requests > 0 ? text : "–");
  return html`<tr><td class="name">${host}${mount}</td><td class="number">${counted(requests)}</td>
<td class="number wide">${counted(statuses["4xx"] ?? 0)}</td>
<td class="number${errors > 0 && " bad"}">${counted(errors)}</td><td class="number wide">${formatSize(bytes)}</td>
<td class="number">${timed(formatLatency(latency.mean))}</td>
<td class="number wide">${timed(formatBound(latency.p50))}</td>
<td class="number">${timed(formatBound(latency.p99))}</td></tr>`;
}

function workerRow({ pid, started, draining, connections, memory }: WorkerTotals, now: number): Html {
  return html`<tr><td>${pid}</td><td>${draining ? "draining" : "serving"}</td>
<td class="number">${formatSpan((now - started) / 1000)}</td><td class="number">${counted(connections)}</td>
<td class="number">${formatSize(memory)}</td></tr>`;
}

const formatTime = (time: number): string =>
  `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;

function certificateTable({ certificates }: Summary, now: number): Html | undefined {
  const rows = certificates?.map(
    ({ name, expires, renews, error }) => html`<tr><td class="name">${name}</td>
<td class="${(expires ?? 0) < now && "bad"}">${expires ? formatTime(expires) : "none yet"}</td>
<td class="wide">${renews === null ? "–" : renews > now ? formatTime(renews) : "now"}</td>
<td class="name${error && " bad"}">${error?.message ?? "–"}</td></tr>`,
  );
  return (
    rows &&
    html`<h2>Certificates</h2>
<div class="scroll"><table>
<thead><tr><th>Name</th><th>Expires</th><th class="wide">Next order</th><th>Last error</th></tr></thead>
<tbody>${rows}</tbody>
</table></div>`
  );
}

function report(summary: Summary, now: number): Html {
  const figures = {
    Uptime: formatSpan(summary.uptime),
    Workers: counted(summary.workers.length),
    Connections: counted(summary.connections),
    Requests: counted(summary.requests),
    Errors: counted(summary.errors),
    Reloads: counted(summary.reloads),
  };
  return html`<dl>${Object.entries(figures).map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>
<h2>Requests</h2>
${chart(summary.history)}
<div class="scroll"><table>
<thead><tr><th>Mount</th><th class="number">Requests</th><th class="number wide">4xx</th><th class="number">5xx</th>
<th class="number wide">Sent</th><th class="number">Mean</th><th class="number wide">Median</th><th class="number">99%</th></tr></thead>
<tbody>${summary.mounts.map(mountRow)}</tbody>
</table></div>
${upstreamTable(summary.upstreams)}
${certificateTable(summary, now)}
<h2>Workers</h2>
<div class="scroll"><table>
<thead><tr><th>PID</th><th>State</th><th class="number">Age</th><th class="number">Connections</th><th class="number">Memory</th></tr></thead>
<tbody>${summary.workers.map((worker) => workerRow(worker, now))}</tbody>
</table></div>`;
}

export default defineHandler({
  create(_, context) {
    takeMountOnly(context);
    return async (request) => {
      allowMethods(request);
      const totals = await serverTotals(request);
      const now = Date.now();
      const data = summarise(totals, now);
      return systemPage(request, { title: "Status", data, style: STYLE, body: () => report(data, now) });
    };
  },
});
