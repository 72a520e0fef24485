import { type Html, html } from "plexus-server";
import type { Totals } from "../../src/internal.js";

const PERIODS = 60;
const PERIOD_SECONDS = 10;
const STEP = 10;
const HEIGHT = 100;

/** A bar for each period, the newest at the right, with its errors in red. The labels are HTML, so they do not stretch. */
export function chart(history: Totals["history"]): Html {
  const peak = Math.max(0, ...history.map(({ requests }) => requests));
  const bars = history.map(({ requests, errors }, index) => {
    const x = (PERIODS - history.length + index) * STEP;
    const bar = (count: number, colour: string): Html | false => {
      const height = Math.ceil((HEIGHT * count) / peak);
      return (
        count > 0 &&
        html`<rect x="${x + 1}" y="${HEIGHT - height}" width="${STEP - 2}" height="${height}" fill="var(--${colour})"/>`
      );
    };
    const label = html`<title>Requests: ${requests}. Errors: ${errors}.</title>`;
    return requests > 0 && html`<g>${label}${bar(requests, "accent")}${bar(errors, "bad")}</g>`;
  });
  const caption = `Peak: ${(peak / PERIOD_SECONDS).toLocaleString("en")} a second`;
  return html`<figure>
<svg viewBox="0 0 ${PERIODS * STEP} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="Requests in the last ten minutes. ${caption}">${bars}</svg>
<figcaption class="row soft"><span>10 min ago</span><span>${caption}</span><span>Now</span></figcaption>
</figure>`;
}
