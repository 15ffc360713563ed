disker_rig = declare_dependency(
  dependencies: [disker, unit],
  link_with: static_library('disker_rig', 'rig.c', dependencies: [disker, unit]),
)

simulated_clock = declare_dependency(sources: 'simulated_clock.c', link_args: '-Wl,--wrap=clock_gettime')
simulated_device = declare_dependency(sources: 'simulated_device.c')
simulation = declare_dependency(
  dependencies: [simulated_clock, simulated_device],
  sources: 'model.c',
  link_args: '-Wl,--wrap=getrandom,--wrap=format_encode_record',
)

foreach name, needs : { 'damage': simulated_device, 'device': simulated_clock, 'simulation': simulation, 'store_file': [], 'volume': [] }
  program = executable(name + '_test', name + '_test.c', dependencies: [disker_rig, needs])
  test(name, program, suite: 'disker', timeout: 600)
  if name == 'store_file'
    test('store_file_on_block_devices', program, args: 'block_devices', suite: 'disker', timeout: 600)
  endif
endforeach

test('retry',
  executable('retry_test', 'retry_test.c', dependencies: disker_rig, link_args: '-Wl,--wrap=io_uring_submit,--wrap=pread64'),
  suite: 'disker',
)

test('sync', executable('sync_test', 'sync_test.c', dependencies: [disker, unit]), suite: 'disker')

test('rockpoolctl',
  executable('rockpoolctl_test', 'rockpoolctl_test.c', dependencies: [disker_rig, http, jansson]),
  env: { 'ROCKPOOLCTL': rockpoolctl.full_path() },
  depends: rockpoolctl,
  suite: 'disker',
)
