objects_needs = [proxy, jansson]
objects = declare_dependency(
  dependencies: objects_needs,
  link_with: static_library('objects',
    'chunk_scan.c',
    'exchange.c',
    'get.c',
    'objects.c',
    'put.c',
    'put_quota.c',
    'put_range.c',
    'put_whole.c',
    'record.c',
    dependencies: objects_needs,
  ),
)
