loading = static_library('loading', 'loading.c', dependencies: [config, unit])
foreach name : ['settings']
  program = executable(name + '_test', name + '_test.c', dependencies: [config, unit], link_with: loading)
  test(name, program, suite: 'config', timeout: 600)
endforeach
