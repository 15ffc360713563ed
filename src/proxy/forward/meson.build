proxy_sources += files(
  'dial.c',
  'fetch.c',
  'greeting.c',
  'request_head.c',
  'tunnel.c',
)
