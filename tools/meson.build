subdir('benchmark')
subdir('replay')
subdir('rockpoolctl')
