runtime_needs = [config, net, store]
runtime = declare_dependency(
  dependencies: runtime_needs,
  link_with: static_library('runtime',
    'counters.c',
    'log_outlets.c',
    'master_link.c',
    'via.c',
    'watchers.c',
    'worker.c',
    dependencies: runtime_needs,
  ),
)
