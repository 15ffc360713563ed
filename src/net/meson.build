net_needs = [config, tls, cares]
net = declare_dependency(
  dependencies: net_needs,
  link_with: static_library('net',
    'connection.c',
    'connection_tls.c',
    'connector.c',
    'dns.c',
    'listener.c',
    'pool.c',
    'resolver.c',
    dependencies: net_needs,
  ),
)
