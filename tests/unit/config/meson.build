foreach name : []
  test(name, executable(name + '_test', name + '_test.c', dependencies: [config, unit]), suite: 'config', timeout: 600)
endforeach
