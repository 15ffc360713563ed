proxy_sources += files(
  'deliver.c',
  'lookup.c',
)
