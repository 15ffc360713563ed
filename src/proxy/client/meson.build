proxy_sources += files(
  'accept.c',
  'http1_client.c',
  'target.c',
)
