foreach name : []
  test(name, executable(name + '_test', name + '_test.c', dependencies: [http, unit]), suite: 'http', timeout: 600)
endforeach
