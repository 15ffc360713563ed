helpers_needs = [request, openssl]
helpers = declare_dependency(
  dependencies: helpers_needs,
  link_with: static_library('helpers',
    'answer_cache.c',
    'credentials.c',
    'hashes.c',
    'helper_query.c',
    'helpers.c',
    'nonces.c',
    dependencies: helpers_needs,
  ),
)
