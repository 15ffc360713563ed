proxy_sources = files('error_page.c', 'reply.c', 'transaction.c', 'via.c', 'worker.c')
proxy_sources += files('log_outlets.c', 'master_link.c', 'own_name.c')

subdir('cache')
subdir('client')
subdir('forward')
subdir('helpers')
subdir('peers')
subdir('policy')
subdir('report')
subdir('secure')

proxy_needs = [config, net, store, nghttp2, jansson, openssl, compiler.find_library('m')]
proxy = declare_dependency(
  dependencies: proxy_needs,
  link_with: static_library('proxy', proxy_sources, dependencies: proxy_needs),
)
