policy_needs = [helpers]
policy = declare_dependency(
  dependencies: policy_needs,
  link_with: static_library('policy',
    'access.c',
    'checks.c',
    'login.c',
    'outgoing_fields.c',
    'policy.c',
    'response_rules.c',
    'rewrite.c',
    dependencies: policy_needs,
  ),
)
