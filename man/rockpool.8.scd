rockpool(8)

# NAME

rockpool - a caching HTTP forward proxy

# SYNOPSIS

*rockpool* [*-f* _FILE_] [*-n* _NAME_] [_OPTION_...] [*-N* | *--foreground* | *-z* | *-k* _COMMAND_]

# DESCRIPTION

rockpool passes on the requests of browsers, package managers and other clients,
and keeps the responses in memory and on disk. It reads Squid's configuration
syntax and takes Squid's options.

A master process starts the workers, which serve requests, and one disker for
each *cache_dir*. It replaces any that dies. Without *-N* it goes into the
background, and the command returns once it listens or has failed to start.

Started as root, the master opens ports, logs and stores, and every child runs
as *cache_effective_user*. Workers and diskers are confined by seccomp. Under
systemd, use *Type=notify* and *--foreground*.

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
	Exit with 0 if the instance is running.

*-k reconfigure*
	Check the configuration, and if it is valid send the running master SIGHUP.

*-k rotate*, *-k shutdown*, *-k interrupt*, *-k kill*
	Send it SIGUSR1, SIGTERM, SIGINT or SIGKILL. These and *-k check* report
	mistakes in the configuration and go on, unless one may hide *pid_filename*.
	Any *-k* command may be shortened.

*-a* _PORT_
	Listen there too, as if an *http_port* line followed the configuration.

*-s*, *-l* _FACILITY_
	Copy *cache_log* to syslog, as daemon or as that facility.

*-d* _LEVEL_, *-X*
	Copy *cache_log* to standard error. There is only one level.

*-C*, *-D*, *-F*, *-R*, *-S*, *-Y*, *-u* _PORT_, *-k debug*
	Accepted for scripts that were written for Squid. They change nothing.

*-v*, *--version*
	Print the version.

*-h*, *--help*
	Print a summary of the options.

# SIGNALS

*SIGHUP*
	Reload the configuration, and lose no connection, request or cached object.
	If it has a mistake, the old one stays. *cache_log* gives the outcome, and
	names the changed settings that need a restart.

*SIGUSR1*
	Rename each log file to _PATH.0_, keeping *logfile_rotate* old ones, and
	reopen it. With 0, only reopen.

*SIGTERM*
	Stop listening, close idle connections, give requests under way
	*shutdown_lifetime* to finish, write everything to disk, and exit.

*SIGINT*
	The same, but cut the requests short.

# EXIT STATUS

0 on success, 1 on a failure that standard error explains, 2 on a mistake in
the command line.

# SEE ALSO

*rockpool.conf*(5), *rockpoolctl*(1)
