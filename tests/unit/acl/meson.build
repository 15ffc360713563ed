foreach name : ['pattern', 'sets']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [acl, unit]), suite: 'acl', timeout: 600)
endforeach
