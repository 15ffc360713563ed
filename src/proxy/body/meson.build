body_needs = [http, store]
body = declare_dependency(
  dependencies: body_needs,
  link_with: static_library('body',
    'range_filter.c',
    'response.c',
    'size_filter.c',
    'source.c',
    'stored_source.c',
    'text_source.c',
    dependencies: body_needs,
  ),
)
