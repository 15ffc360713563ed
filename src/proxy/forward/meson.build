proxy_sources += files(
  'dial.c',
  'fetch.c',
  'request_head.c',
  'tunnel.c',
)
