executable('cache_states', 'cache_states.c', include_directories: source_root)
