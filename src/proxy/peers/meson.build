proxy_sources += files(
  'peers.c',
)
