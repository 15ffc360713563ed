proxy_sources += files(
  'http1_client.c',
)
