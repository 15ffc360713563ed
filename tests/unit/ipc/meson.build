foreach name : []
  test(name, executable(name + '_test', name + '_test.c', dependencies: [ipc, unit]), suite: 'ipc', timeout: 600)
endforeach
