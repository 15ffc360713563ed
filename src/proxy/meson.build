proxy_sources = files('error_page.c', 'reply.c', 'transaction.c', 'via.c', 'worker.c')
subdir('cache')
subdir('client')
subdir('forward')
subdir('policy')
subdir('report')

proxy_needs = [config, net, store]
proxy = declare_dependency(
  dependencies: proxy_needs,
  link_with: static_library('proxy', proxy_sources, dependencies: proxy_needs),
)
