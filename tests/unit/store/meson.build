# The worker's side of the store is tested against real diskers.
rig = static_library('rig', 'entries.c', 'rig.c', dependencies: [disker, unit])

foreach name : ['absence', 'collapse', 'disks', 'entry', 'kill', 'memory', 'model', 'overlap', 'partial', 'pins', 'pressure', 'purge']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [disker, unit], link_with: rig),
    suite: 'store', timeout: 600)
endforeach

test('page_size',
  executable('page_size_test', 'page_size_test.c', dependencies: [disker, unit], link_with: rig,
    link_args: '-Wl,--wrap=getpagesize,--wrap=mmap64,--wrap=madvise'),
  suite: 'store',
)

if has_thread_tests
  sources = ['threads_test.c', '../../../src/ipc/shared.c']
  foreach name : ['entry_locks', 'eviction', 'item', 'memory_segments', 'memory_tier', 'open_entries', 'pins']
    sources += '../../../src/store/' + name + '.c'
  endforeach
  program = executable('store_threads_test', sources, kwargs: thread_test_options)
  test('store_threads', setarch, args: ['-R', program], env: ['TSAN_OPTIONS=halt_on_error=1'], suite: 'store',
    timeout: 600)
endif
