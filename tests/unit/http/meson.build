http_tests = [
  'caching', 'date', 'forwarding', 'freshness', 'http1_body', 'http1_head', 'message', 'range', 'stored_response',
  'url', 'validation', 'vary', 'websocket',
]
# The tests share no state, and a process for each of the many table rows would cost more than the rows.
foreach name : http_tests
  test(name, executable(name + '_test', name + '_test.c', dependencies: [http, unit]),
    suite: 'http', env: ['CK_FORK=no'])
endforeach
