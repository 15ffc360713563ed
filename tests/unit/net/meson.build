loopback = declare_dependency(
  dependencies: [net, tls_fixtures],
  link_with: static_library('loopback', 'loopback.c', dependencies: [net, unit]),
)

foreach name : [
  'connection',
  'connection_tls',
  'connector',
  'helper_line',
  'helper_pool',
  'listener',
  'pool',
  'proxy_protocol',
  'relay',
  'resolver',
  'socket_facts',
  'tls_clients',
]
  program = executable(name + '_test', name + '_test.c', dependencies: loopback)
  test(name, program, suite: 'net', timeout: 600)
  if name == 'socket_facts'
    test('socket_facts_in_own_network', program, args: 'own_network', suite: 'net', timeout: 600)
  endif
endforeach
