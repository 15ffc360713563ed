proxy_sources += files(
  'answer_cache.c',
  'credentials.c',
  'hashes.c',
  'helpers.c',
  'login.c',
  'nonces.c',
  'question.c',
  'rewrite.c',
)
