# The worker's side of the store is tested against real diskers.
rig = static_library('rig', 'entries.c', 'rig.c', dependencies: [disker, unit])

foreach name : ['collapse', 'disks', 'entry', 'kill', 'model', 'partial']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [disker, unit], link_with: rig),
    suite: 'store', timeout: 600)
endforeach
