request_rig = declare_dependency(
  dependencies: [simulated_clock, unit],
  link_with: [static_library('request_rig', 'rig.c', dependencies: [request, unit]), loading],
  link_args: '-Wl,--wrap=dns_ask,--wrap=dns_ask_name',
)
