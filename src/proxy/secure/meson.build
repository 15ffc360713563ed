proxy_sources += files(
  'secure.c',
)
