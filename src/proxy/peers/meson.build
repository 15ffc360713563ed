proxy_sources += files(
  'carp.c',
  'health.c',
  'login.c',
  'peers.c',
  'ring.c',
  'route.c',
  'selection.c',
)
