disker_rig = declare_dependency(
  dependencies: [disker, unit],
  link_with: static_library('disker_rig', 'rig.c', dependencies: [disker, unit]),
)

foreach name : ['volume']
  test(name, executable(name + '_test', name + '_test.c', dependencies: disker_rig), suite: 'disker', timeout: 600)
endforeach

test('simulation',
  executable('simulation_test', 'simulation_test.c', 'simulated_device.c', 'model.c',
    dependencies: disker_rig,
    link_args: ['-Wl,--wrap=clock_gettime', '-Wl,--wrap=getrandom'],
  ),
  suite: 'disker',
  timeout: 600,
)
