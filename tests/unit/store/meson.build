foreach name : []
  test(name, executable(name + '_test', name + '_test.c', dependencies: [store, unit]), suite: 'store', timeout: 600)
endforeach
