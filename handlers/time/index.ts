import { defineHandler, html } from "plexus-server";
import { allowMethods, takeMountOnly } from "../common/single-page.js";
import { systemPage } from "../common/system-page.js";
import type schema from "./options.js";

export default defineHandler<typeof schema>({
  create({ timeZone }, context) {
    let clock: Intl.DateTimeFormat;
    try {
      clock = new Intl.DateTimeFormat("en-GB", { dateStyle: "full", timeStyle: "long", timeZone });
    } catch {
      return context.refuse("timeZone", `"${timeZone}" is not a time zone such as UTC or Europe/Oslo`);
    }
    const zone = timeZone ?? clock.resolvedOptions().timeZone ?? "UTC";
    takeMountOnly(context);

    return (request) => {
      allowMethods(request);
      const now = new Date();
      const data = {
        time: now.toISOString(),
        unix: Math.floor(+now / 1000),
        timeZone: zone,
        local: clock.format(now),
      };
      return systemPage(request, {
        title: "Time",
        data,
        body: () => html`<h2><time datetime="${data.time}">${data.local}</time></h2>
<table>
<tr><th scope="row">Time zone</th><td>${data.timeZone}</td></tr>
<tr><th scope="row">UTC</th><td>${data.time}</td></tr>
<tr><th scope="row">Unix time</th><td>${data.unix}</td></tr>
</table>`,
      });
    };
  },
});
