proxy_sources += files(
  'bump.c',
  'secure.c',
)
