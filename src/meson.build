# Each folder is a library that may use only those before it, so a cycle fails to link.
source_root = include_directories('.')

subdir('base')
subdir('ipc')
subdir('http')
subdir('acl')
subdir('config')
subdir('tls')
subdir('net')
subdir('store')
subdir('disker')
subdir('proxy')
subdir('master')
