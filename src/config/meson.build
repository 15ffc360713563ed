config_needs = [acl]
config = declare_dependency(
  dependencies: config_needs,
  link_with: static_library('config',
    'access_lines.c',
    'cache_lines.c',
    'config.c',
    'directives.c',
    'hosts.c',
    'parser.c',
    'service_lines.c',
    dependencies: config_needs,
  ),
)
