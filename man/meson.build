scdoc = find_program('scdoc', required: get_option('manual'))
if not scdoc.found()
  subdir_done()
endif

describe_directives = executable('describe_directives', 'describe_directives.c', dependencies: config)

config_page = custom_target(
  input: 'rockpool.conf.5.scd', output: 'rockpool.conf.5.full.scd',
  command: describe_directives, feed: true, capture: true,
)

pages = { 'rockpool.8': 'rockpool.8.scd', 'rockpool.conf.5': config_page, 'rockpoolctl.1': 'rockpoolctl.1.scd' }
foreach name, source : pages
  custom_target(
    input: source, output: name,
    command: scdoc, feed: true, capture: true,
    install: true, install_dir: get_option('mandir') / 'man' + name.split('.')[-1],
  )
endforeach
