# yaml-language-server: $schema=../dist/schema.json
# The site that `npm start` serves. Save this file or a handler, and the server reloads.
# Paths are relative to this file. docs/configuration.md describes every key.

listen:
  - 8080 # loopback only; { port: 8080, address: 0.0.0.0 } is open to the network
  # - { port: 8443, tls: self-signed }

root: ../htdocs

workers:
  mode: pool # or per-request: a fresh child for every request, as the first Plexus had

map:
  /: { searchBox: /search, zip: true } # files, listings and zips: the handler `retrieve`
  /search: grep
  # Uploads, from this computer alone. With no `index`, an uploaded index.html cannot hide the listing.
  /inbox: { handler: dav, addOnly: true, index: [], zip: true, allow: [127.0.0.1, "::1"] }
  /maps: imagemap # takes the .map files there, and leaves the rest to `retrieve`
  /hello: ./handlers/hello.ts
  /pid: { handler: ./handlers/pid.ts, isolate: true, timeout: 10s } # a fresh child for this mount alone
  /live/socket: ./handlers/live.ts
  /guestbook: { handler: form, store: ../var/guestbook.jsonl }
  /status: { handler: status, allow: [127.0.0.1, "::1"] }
  # Run `plexus passwd conf/users NAME` first:
  # /files/notes: { auth: { basic: users } }

services: # port 0 lets the system choose; the server prints what it got
  - { port: 0, protocol: tcp, handler: ./services/daytime.ts }
  - { port: 0, protocol: tcp, handler: ./services/echo.ts }
