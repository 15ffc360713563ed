proxy_sources += files(
  'dial.c',
  'fetch.c',
  'relay.c',
  'request_head.c',
  'tunnel.c',
)
