rockpoolctl = executable('rockpoolctl',
  'db.c',
  'main.c',
  'offline_store.c',
  'output.c',
  'progress.c',
  dependencies: [config, disker, http, jansson],
  install: true,
)
