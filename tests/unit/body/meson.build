scripted = static_library('scripted', 'scripted.c', dependencies: [body, unit])
foreach name : ['range_filter', 'response', 'size_filter', 'source']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [body, unit], link_with: scripted),
    suite: 'body', timeout: 600)
endforeach

test('stored_source',
  executable('stored_source_test', 'stored_source_test.c', dependencies: [body, disker, unit], link_with: rig),
  suite: 'body',
  timeout: 600,
)
