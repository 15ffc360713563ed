# Looked for here, after src, so that the daemon cannot come to depend on it.
libcurl = dependency('libcurl', version: '>= 7.88', required: get_option('rockpoolctl'))
if not libcurl.found()
  rockpoolctl = disabler()
  subdir_done()
endif

rockpoolctl = executable('rockpoolctl',
  'ca.c',
  'db.c',
  'live.c',
  'main.c',
  'object.c',
  'object_calls.c',
  'object_cluster.c',
  'object_get.c',
  'object_put.c',
  'offline_store.c',
  'output.c',
  'progress.c',
  'service_link.c',
  'trace.c',
  'words.c',
  dependencies: [admin_protocol, config, disker, http, jansson, libcurl, objects, tls],
  install: true,
)
