cache_needs = [policy]
cache = declare_dependency(
  dependencies: cache_needs,
  link_with: static_library('cache',
    'admit.c',
    'cache.c',
    'cache_request.c',
    'deliver.c',
    'fill.c',
    'gap.c',
    'invalidate.c',
    'lookup.c',
    'miss.c',
    'purge.c',
    'send.c',
    'variants.c',
    dependencies: cache_needs,
  ),
)
