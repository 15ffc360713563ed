proxy_sources += files(
  'access.c',
)
