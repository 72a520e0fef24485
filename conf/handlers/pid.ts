import { type Html, html, page } from "plexus-server";

export default (): Html =>
  page({
    title: "A child for each request",
    body: html`<h1>Process <span id="pid">${process.pid}</span></h1>
<p>This mount is isolated, so that process made this one page and then exited.</p>
<p><a href="/pid">Load it again</a> · <a href="/">Back to the tour</a></p>`,
  });
