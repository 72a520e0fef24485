import { type Html, html } from "plexus-server";
import type { Totals } from "../../src/internal.js";

const cell = (count: number): Html => html`<td class="number">${count.toLocaleString("en")}</td>`;

/** The members of each proxy mount, if there are any. */
export function upstreamTable(upstreams: Totals["upstreams"]): Html | false {
  const rows = upstreams.map(
    ({
      host,
      mount,
      address,
      up,
      active,
      requests,
      failures,
    }) => html`<tr><td class="name">${host}${mount}</td>
<td>${address}</td><td class="${!up && "bad"}">${up ? "up" : "resting"}</td>${[active, requests, failures].map(cell)}</tr>`,
  );
  return (
    rows.length > 0 &&
    html`<h2>Upstreams</h2>
<div class="scroll"><table>
<thead><tr><th>Mount</th><th>Upstream</th><th>State</th><th class="number">Active</th><th class="number">Requests</th>
<th class="number">Failures</th></tr></thead>
<tbody>${rows}</tbody>
</table></div>`
  );
}
