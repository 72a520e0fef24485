import { html } from "plexus-server";

export default (text) => ({ body: html`<ol>${text.trim().split("\n").map((line) => html`<li>${line}</li>`)}</ol>` });
