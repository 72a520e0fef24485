import { type Handler, html } from "plexus-server";

const hello: Handler = (request) => html`<p>Hello, ${request.query.get("name") ?? "world"}</p>`;

export default hello;
