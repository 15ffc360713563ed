proxy_sources += files(
  'bump.c',
  'held_stream.c',
  'secure.c',
)
