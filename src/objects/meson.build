objects_needs = [proxy, jansson]
objects = declare_dependency(
  dependencies: objects_needs,
  link_with: static_library('objects',
    'exchange.c',
    'get.c',
    'intake.c',
    'objects.c',
    'put.c',
    'put_range.c',
    'put_whole.c',
    'record.c',
    'survey.c',
    dependencies: objects_needs,
  ),
)
