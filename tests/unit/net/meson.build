loopback = declare_dependency(
  dependencies: [net, tls_fixtures],
  link_with: static_library('loopback', 'loopback.c', dependencies: [net, unit]),
)

foreach name : [
  'connection',
  'connection_tls',
  'connector',
  'listener',
  'pool',
  'resolver',
  'tls_clients',
]
  test(name, executable(name + '_test', name + '_test.c', dependencies: loopback), suite: 'net', timeout: 600)
endforeach
