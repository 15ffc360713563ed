# What rockpoolctl shares with the workers.
admin_protocol = declare_dependency(
  dependencies: [config, jansson],
  link_with: static_library('admin_protocol', 'control/protocol.c', 'json_text.c', dependencies: [config, jansson]),
)

# Each file of the status page becomes a list of byte values for page.c to include.
page_files = []
foreach name : ['status.html', 'status.css', 'status.js']
  page_files += custom_target(
    input: 'page' / name,
    output: name + '.inc',
    command: ['sh', '-c', 'od -An -v -tu1 "$0" | sed -E "s/[0-9]+/&,/g"', '@INPUT@'],
    capture: true,
  )
endforeach

admin_needs = [proxy, admin_protocol, jansson, openssl]
admin = declare_dependency(
  dependencies: admin_needs,
  link_with: static_library('admin',
    'admin.c',
    'control/control.c',
    'control/explain.c',
    'control/probe.c',
    'control/purge.c',
    'control/trace.c',
    'history.c',
    'manager.c',
    'metric_list.c',
    'metrics.c',
    'page.c',
    'reasons.c',
    'status.c',
    'text_page.c',
    page_files,
    dependencies: admin_needs,
  ),
)
