proxy_sources += files(
  'access.c',
  'checks.c',
  'policy.c',
  'response_rules.c',
)
