executable('replay', 'replay.c', dependencies: disker)
executable('time_start', 'time_start.c', dependencies: disker)
