# Only as examples, so that installing never overwrites a configuration.
install_subdir('.',
  exclude_files: 'meson.build', exclude_directories: 'examples', strip_directory: true,
  install_dir: get_option('datadir') / 'doc/rockpool/examples',
)
install_subdir('examples', install_dir: get_option('datadir') / 'doc/rockpool')
