listen: 127.0.0.1:0
root: ../htdocs
fastLane: false
compress: no
locking: fcntl
handlerPath: handlers
workers: { count: 1, stopDelay: 1h }
log: { access: false }
limits: { connectionsPerAddress: 2, headerTimeout: 1s, idleTimeout: 1s, keepAliveTimeout: 1s }
map:
  /health: health
  /files: files
  /request: request
  /replies: replies
  /isolated: { handler: pid, isolate: true }
