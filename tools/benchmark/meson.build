executable('responder', 'programs/responder.c', 'programs/object.c', include_directories: source_root)
executable('fetcher', 'programs/fetcher.c', 'programs/object.c',
  include_directories: source_root,
  dependencies: [openssl, threads],
)
executable('delay_line', 'programs/delay_line.c', include_directories: source_root)
