foreach program : ['rockpool', 'rockpoolctl']
  install_data('completion.bash', rename: program, install_dir: get_option('datadir') / 'bash-completion/completions')
endforeach
