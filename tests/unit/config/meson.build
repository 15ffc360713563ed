loading = static_library('loading', 'loading.c', dependencies: [config, unit])
foreach name : ['output', 'reload', 'rules', 'settings', 'syntax']
  program = executable(name + '_test', name + '_test.c',
    c_args: '-DEXAMPLES="@0@"'.format(meson.project_source_root() / 'etc/examples'),
    dependencies: [config, unit, jansson, libseccomp],
    link_with: loading,
  )
  test(name, program, suite: 'config', timeout: 600)
endforeach
