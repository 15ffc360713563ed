proxy_sources += files(
  'admit.c',
  'body.c',
  'cache_use.c',
  'deliver.c',
  'download.c',
  'invalidate.c',
  'lookup.c',
  'miss.c',
  'purge.c',
  'refill.c',
)
