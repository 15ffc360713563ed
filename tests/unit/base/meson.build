foreach name : ['base']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [base, unit]), suite: 'base', timeout: 600)
endforeach
