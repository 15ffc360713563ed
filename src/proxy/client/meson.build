proxy_sources += files(
  'accept.c',
  'census.c',
  'client.c',
  'http1_client.c',
  'target.c',
)
