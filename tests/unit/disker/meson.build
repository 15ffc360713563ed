foreach name : []
  test(name, executable(name + '_test', name + '_test.c', dependencies: [disker, unit]), suite: 'disker', timeout: 600)
endforeach
