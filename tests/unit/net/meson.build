loopback = declare_dependency(
  dependencies: [net, unit],
  link_with: static_library('loopback', 'loopback.c', dependencies: [net, unit]),
)

foreach name : [
  'connection',
  'connector',
  'listener',
  'pool',
  'resolver',
]
  test(name, executable(name + '_test', name + '_test.c', dependencies: loopback), suite: 'net', timeout: 600)
endforeach
