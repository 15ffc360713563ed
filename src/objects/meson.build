objects_needs = [proxy, jansson]
objects = declare_dependency(
  dependencies: objects_needs,
  link_with: static_library('objects',
    'objects.c',
    dependencies: objects_needs,
  ),
)
