subdir('benchmark')
