replay = executable('replay', 'replay.c', dependencies: disker)
