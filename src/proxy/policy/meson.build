proxy_sources += files(
  'access.c',
  'checks.c',
  'dispatch.c',
  'policy.c',
  'response_rules.c',
)
