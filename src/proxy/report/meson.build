report_needs = [policy]
report = declare_dependency(
  dependencies: report_needs,
  link_with: static_library('report',
    'access_log.c',
    'ranking.c',
    'report.c',
    dependencies: report_needs,
  ),
)
