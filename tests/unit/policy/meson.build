foreach name : ['access', 'derived_request', 'outgoing_fields', 'response_rules']
  test(name, executable(name + '_test', name + '_test.c', dependencies: [request_rig, policy]), suite: 'policy')
endforeach
