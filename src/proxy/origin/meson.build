origin_needs = [peers]
origin = declare_dependency(
  dependencies: origin_needs,
  link_with: static_library('origin',
    'dial.c',
    'fetch.c',
    'hop_setup.c',
    'http1_origin.c',
    'http1_request.c',
    'loop_guard.c',
    dependencies: origin_needs,
  ),
)
