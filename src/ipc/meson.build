ipc_needs = [base]
ipc = declare_dependency(
  dependencies: ipc_needs,
  link_with: static_library('ipc',
    'doorbell.c',
    'log_channel.c',
    'message.c',
    'page_pool.c',
    'shared.c',
    dependencies: ipc_needs,
  ),
)
