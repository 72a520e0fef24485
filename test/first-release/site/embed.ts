import { type RunningServer, type ServeConfig, serve } from "plexus-server";

const config: ServeConfig = {
  listen: 0,
  root: "htdocs",
  log: { access: false },
  netFilter: ({ remoteAddress }) => remoteAddress === "127.0.0.1",
  hooks: { onEnd: ({ path }, { status }) => console.log(`ended ${path} ${status}`) },
  map: { "/ping": () => "pong", "/keeper": { handler: ({ user }) => ({ user }), auth: { guard: () => "keeper" } } },
};

const server: RunningServer = await serve(config, { base: process.argv[2] ?? "." });
const texts: string[] = [];
for (const path of ["ping", "keeper", "about.html"]) texts.push(await (await fetch(server.url + path)).text());
await server.stopAccepting();
await server.close();
console.log(JSON.stringify([server.urls.length, ...texts]));
