foreach name : ['log_channel', 'page_pool']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [ipc, unit]), suite: 'ipc')
endforeach

# ThreadSanitizer goes with no other sanitizer, and older ones fail where addresses are much randomised.
has_thread_tests = get_option('b_sanitize') == 'none'
setarch = find_program('setarch')
thread_test_options = {'c_args': '-fsanitize=thread', 'link_args': '-fsanitize=thread', 'dependencies': [base, unit, threads]}

if has_thread_tests
  program = executable('ipc_threads_test', 'threads_test.c',
    '../../../src/ipc/doorbell.c', '../../../src/ipc/log_channel.c', '../../../src/ipc/shared.c',
    kwargs: thread_test_options)
  test('ipc_threads', setarch, args: ['-R', program], env: ['TSAN_OPTIONS=halt_on_error=1'], suite: 'ipc', timeout: 600)
endif
