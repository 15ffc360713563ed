acl_needs = [http, pcre2, openssl.partial_dependency(compile_args: true, includes: true)]
acl = declare_dependency(
  dependencies: acl_needs,
  link_with: static_library('acl',
    'acl.c',
    'address_set.c',
    'facts.c',
    'name_set.c',
    'number_values.c',
    'pattern.c',
    'pattern_list.c',
    'posix_regex.c',
    'rules.c',
    'stash.c',
    'text_values.c',
    dependencies: acl_needs,
  ),
)
