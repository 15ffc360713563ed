disker_needs = [store, liburing, threads]
disker = declare_dependency(
  dependencies: disker_needs,
  link_with: static_library('disker',
    'append.c',
    'disker.c',
    'file_device.c',
    'listing.c',
    'reclaim.c',
    'recovery.c',
    'requests.c',
    'segments.c',
    'store_file.c',
    'thread_device.c',
    'uring_device.c',
    'volume.c',
    dependencies: disker_needs,
  ),
)
