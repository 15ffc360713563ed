proxy_sources += files(
  'access_log.c',
  'report.c',
)
