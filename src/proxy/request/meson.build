request_needs = [body, runtime]
request = declare_dependency(
  dependencies: request_needs,
  link_with: static_library('request',
    'cache_status.c',
    'client_info.c',
    'client_session.c',
    'connection_counts.c',
    'format_values.c',
    'request.c',
    'trace.c',
    dependencies: request_needs,
  ),
)
