http_needs = [base, llhttp]
http = declare_dependency(
  dependencies: http_needs,
  link_with: static_library('http',
    'cache_control.c',
    'caching.c',
    'date.c',
    'http1_body.c',
    'http1_head.c',
    'message.c',
    'stored_response.c',
    'url.c',
    'validation.c',
    dependencies: http_needs,
  ),
)
