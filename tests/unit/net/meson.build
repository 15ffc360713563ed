foreach name : []
  test(name, executable(name + '_test', name + '_test.c', dependencies: [net, unit]), suite: 'net', timeout: 600)
endforeach
