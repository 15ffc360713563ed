foreach name : ['http2_window', 'upload']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [request_rig, origin]), suite: 'origin')
endforeach
