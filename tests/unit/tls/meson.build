tls_fixtures = declare_dependency(
  dependencies: [tls, unit],
  include_directories: include_directories('.'),
  link_with: static_library('tls_fixtures', 'fixtures.c', dependencies: [tls, unit]),
)

foreach name : ['authority', 'client_hello', 'conversation', 'handshake']
  test(name, executable(name + '_test', name + '_test.c', dependencies: tls_fixtures), suite: 'tls', timeout: 600)
endforeach
