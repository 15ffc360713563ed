routes = static_library('routes', 'routes.c', dependencies: [peers, unit])
foreach name : ['handover', 'parent_credentials', 'route', 'sharing']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [request_rig, peers], link_with: routes),
    suite: 'peers')
endforeach
