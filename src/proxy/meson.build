subdir('runtime')
subdir('body')
subdir('request')
subdir('helpers')
subdir('policy')
subdir('peers')
subdir('origin')
subdir('cache')
subdir('report')
subdir('serve')
subdir('client')

proxy_needs = [client]
proxy = declare_dependency(
  dependencies: proxy_needs,
  link_with: static_library('proxy', 'worker_main.c', dependencies: proxy_needs),
)
