peers_needs = [policy, compiler.find_library('m')]
peers = declare_dependency(
  dependencies: peers_needs,
  link_with: static_library('peers',
    'carp.c',
    'carp_handover.c',
    'health.c',
    'parent_choice.c',
    'parent_credentials.c',
    'peers.c',
    'route.c',
    dependencies: peers_needs,
  ),
)
