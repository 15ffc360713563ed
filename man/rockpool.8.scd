rockpool(8)

# NAME

rockpool - a caching HTTP forward proxy

# SYNOPSIS

*rockpool* [*-f* _FILE_] [*-n* _NAME_] [*-N* | *--foreground* | *-z* | *-k* _COMMAND_]

# DESCRIPTION

rockpool passes on the requests of browsers, package managers and other clients,
and keeps the responses in memory and on disk. It reads Squid's configuration
syntax and takes Squid's options.

A master process starts the workers, which serve requests, and one disker for
each *cache_dir*. It replaces any that dies. Without *-N* it goes into the
background, and the command returns once it listens or has failed to start.

# OPTIONS

*-f* _FILE_
	Read this configuration instead of _/etc/rockpool/rockpool.conf_. If there
	is neither, rockpool serves only this machine, on 127.0.0.1:3128, with a
	4 GB store and an access log in _~/.cache/rockpool_.

*-N*, *--foreground*
	Stay in the foreground. All workers still run.

*-z*
	Create the stores that are missing, and exit. A plain start does that too.

*-n* _NAME_
	Name this instance. The name is that of its default PID file and cache
	folder.

*-k parse*
	Report every mistake in the configuration, and change nothing.

*-k check*
	Exit with 0 if the configuration is valid and the instance is running.

*-k shutdown*, *-k interrupt*
	Send the running master SIGTERM or SIGINT.

*-v*, *--version*
	Print the version.

*-h*, *--help*
	Print a summary of the options.

# SIGNALS

*SIGTERM*
	Stop listening, close idle connections, give requests under way
	*shutdown_lifetime* to finish, write everything to disk, and exit.

*SIGINT*
	The same, but cut the requests short.

# EXIT STATUS

0 on success, 1 on a failure that standard error explains, 2 on a mistake in
the command line.

# SEE ALSO

*rockpool.conf*(5)
