proxy_sources += files(
  'access_log.c',
  'counters.c',
  'format_source.c',
  'ranking.c',
  'report.c',
)
