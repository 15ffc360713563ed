# One program for each file. A folder's tests link only that folder's library.
unit = declare_dependency(
  dependencies: check,
  include_directories: include_directories('.'),
  link_with: static_library('unit', 'unit.c', dependencies: [base, check]),
)

subdir('base')
subdir('ipc')
subdir('http')
subdir('acl')
subdir('config')
subdir('tls')
subdir('net')
subdir('store')
subdir('body')
subdir('cache')
subdir('disker')
subdir('request')
subdir('policy')
subdir('peers')
subdir('origin')
subdir('objects')
subdir('master')
