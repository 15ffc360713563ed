subdir('benchmark')
subdir('diagrams')
subdir('replay')
subdir('rockpoolctl')
