acl_needs = [http, pcre2]
acl = declare_dependency(
  dependencies: acl_needs,
  link_with: static_library('acl',
    'acl.c',
    'address_set.c',
    'domain_set.c',
    'pattern.c',
    'rules.c',
    dependencies: acl_needs,
  ),
)
