admin_needs = [proxy, jansson]
admin = declare_dependency(
  dependencies: admin_needs,
  link_with: static_library('admin',
    'admin.c',
    dependencies: admin_needs,
  ),
)
