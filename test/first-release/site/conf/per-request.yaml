listen: { port: 0, tls: self-signed }
root: ../htdocs
workers: { mode: per-request, spares: 1, max: 4 }
log: { access: true, format: combined }
map:
  /pid: ./handlers/pid.ts
