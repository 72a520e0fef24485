x-staff: &staff
  auth: { basic: passwords/plexus, realm: Harbour }

listen:
  - ${SITE_PORT:-0}
  - { port: 0, address: 127.0.0.1, tls: { cert: tls/site.pem, key: tls/site.key, clientCa: tls/ca.pem } }
  - { port: 0, redirect: https }
  - { port: "0", allow: 127.0.0.0/30, deny: [127.0.0.3] }
  - { unix: ../var/http.sock }
root: ../htdocs
errorPages: { 404: ../pages/missing.html }
handlerPath: [handlers]
types: { .tide: application/x-tide }
encodings: { .zstd: zstd }
translators:
  .csv: { translator: ./translators/csv.ts, caption: Tides }
  .list: ./translators/list.js
  .markdown: { translator: markdown, html: true }
  .mdown: { translator: markdown, html: false }
  .setext: setext
  .etx: false
compress: yes
allow: [127.0.0.0/24, "::1", unix]
deny: 127.0.0.9
netFilter: ./filter.ts
trustProxy: 127.0.0.7
hooks: ./hooks.ts
user: ${SITE_USER}
pidFile: ../var/plexus.pid
locking: lockfile
fastLane: on
workers: { count: 2, mode: pool, stuckTimeout: 30s, startTimeout: 1.5 min, grace: 2s, reloadGrace: 1h30m }
log: { access: ../var/access.log, format: json, error: ../var/error.log }
limits:
  bodySize: 64k
  cacheSize: 16 MiB
  connections: 1000
  headerSize: 4KB
  targetLength: 1024
  streams: 50
  resets: 100

services:
  - { port: 0, handler: ./services/shout.ts, allow: 127.0.0.0/30, deny: 127.0.0.3 }
  - { port: 0, address: 127.0.0.1, protocol: udp, handler: ./services/reverse.ts }

hosts:
  annex.test:
    root: ../annex
    errorPages: { 404: ../pages/annex-missing.html }
    tls: { cert: tls/annex.pem, key: tls/annex.key, clientCa: tls/ca.pem }
    map:
      /who: { handler: who, auth: { certificate: true } }
  "*.annex.test":
    map:
      __default__: { handler: redirect, to: "https://annex.test", status: 308 }

map:
  /:
    headers: { X-Frame-Options: DENY }
    index: [home.html, index.html]
    cleanUrls: true
    exclude: ["*.{bak,tmp}", drafts/]
    symlinks: inside
  /notes: { pageSize: 2, searchBox: /search }
  /packed: { labelEncodings: true, listing: false, headers: { X-Frame-Options: null } }
  /app: { root: ../app, fallback: index.html, symlinks: follow }
  /old: { handler: redirect, to: /notes, status: 301 }
  /gone: { handler: redirect, to: /about, keepPath: false }

  /search: { handler: grep, under: /notes, exclude: "*.log", deadline: 20s, cacheSize: 8MB, fileSize: 1KB }
  /maps: imagemap
  /plan: { handler: imagemap, file: plan.map }
  /contact:
    handler: form
    store: ../data/contact.jsonl
    uploads: ../data/uploads
    redirect: /about
    maxFields: 6
    maxTextSize: 1KB
    maxFiles: 1
    maxFileSize: 2KB
  /cgi-bin:
    handler: cgi
    interpreters: { .sh: [sh, -e] }
    assets: [.css]
    env: { BERTH: 7 }
    timeout: 30s
    concurrency: 4
  /script: { handler: cgi, script: ../htdocs/cgi-bin/show.cgi }
  /motd:
    handler: command
    run: [sh, -c, 'cat motd.txt; echo "$${BERTH}"']
    cwd: ../pages
    env: { BERTH: <7> }
    format: html
    title: Today
    timeout: 30s
    concurrency: 2
  /upstream:
    handler: proxy
    to: https://localhost:${SITE_UPSTREAM_PORT}/v1/
    ca: tls/ca.pem
    preserveHost: true
    requestHeaders: { X-Team: web, Cookie: null }
    timeout: 30s

  /health: health
  /metrics: { handler: metrics, allow: 127.0.0.0/30, deny: 127.0.0.3 }
  /admin: *staff
  /admin/status: status
  /admin/time: { handler: time, timeZone: Europe/Oslo }
  /admin/issue: { handler: issue, file: ../pages/motd.txt }
  /admin/diskfree: { handler: diskfree, paths: [/] }
  /admin/processes: { handler: processes, arguments: true, kill: true }

  /basic/plexus: { <<: *staff, handler: who }
  /basic/plexus/ann: { auth: { users: ann } }
  /basic/htpasswd: { handler: who, auth: { basic: passwords/htpasswd } }
  /digest/plexus: { handler: who, auth: { digest: passwords/plexus-digest, realm: staff } }
  /digest/htdigest: { handler: who, auth: { digest: passwords/htdigest, realm: staff } }
  /machines: { handler: who, auth: { certificate: [builder] } }
  /token: { handler: who, auth: { guard: ./guard.ts } }

  /who: who
  /request: { handler: request, bodySize: 16 }
  /echo: request
  /replies: { handler: replies, timeout: 30s }
  /replies/long: { compress: false }
  /late: { handler: ./handlers/late.mjs, timeout: 50ms }
  /greet: { handler: greet, greeting: Ahoy, times: 2 }
  /schema: { handler: ./handlers/schema.ts, berth: "7" }
  /files: files
  /text: text
  /live: live
  /motto: motto
  /web: ./handlers/web.ts
  /web-whole: { handler: ./handlers/web.ts, stripPrefix: false }
  /common: ./handlers/common.cjs
  /isolated: { handler: pid, isolate: { spares: 1, max: 2, memory: 400MB }, timeout: 30s }
