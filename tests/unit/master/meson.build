program = executable('syscall_filter_test',
  'syscall_filter_test.c', '../../../src/master/syscall_filter.c',
  dependencies: [disker, libseccomp, unit],
)
test('syscall_filter', program, suite: 'master')
test('syscall_filter_with_a_ring', program, args: 'ring', suite: 'master')

test('stores', executable('stores_test', 'stores_test.c', '../../../src/master/stores.c', dependencies: [disker, unit]),
  suite: 'master')

test('syscall_lists', executable('syscall_lists_test', 'syscall_lists_test.c', dependencies: [disker, libseccomp, unit]),
  suite: 'master')
