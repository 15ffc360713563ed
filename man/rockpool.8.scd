rockpool(8)

# NAME

rockpool - a caching HTTP forward proxy

# SYNOPSIS

*rockpool* [*-f* _FILE_] [*-n* _NAME_] [_OPTION_...] [*-N* | *--foreground* | *-z* | *-k* _COMMAND_]

# DESCRIPTION

rockpool passes on the requests of browsers, package managers and other clients,
and keeps the responses in memory and on disk. It reads Squid's configuration
syntax, and takes Squid's options.

To check the configuration, start the proxy, and later apply a change:

```
rockpool -k parse
rockpool
rockpool -k reconfigure
```

rockpool runs as several processes. The _workers_ serve requests. Each
*cache_dir* line makes a _store_, which is a cache on disk, and one _disker_
reads and writes each store. The _master_ starts the workers and diskers, and
replaces any that dies.

Without *-N*, rockpool goes into the background. The command returns once the
proxy is listening or has failed to start. Under systemd, use *Type=notify* and
*--foreground*.

When root starts rockpool, the ports, logs and stores are opened as root. Every
process but the master then runs as *cache_effective_user*. Workers and diskers
are confined by seccomp.

# OPTIONS

*-f* _FILE_
	Read this configuration instead of _/etc/rockpool/rockpool.conf_. If there
	is neither, rockpool serves only this machine, on 127.0.0.1:3128, with a
	4 GB store and an access log in _~/.cache/rockpool_.

*-N*, *--foreground*
	Stay in the foreground. All workers still run.

*-z*
	Create the stores that are missing, and exit. A plain start creates them too.

*-n* _NAME_
	Name this instance, so that several can run on one machine. The default PID
	file and the default cache folder are named after it.

*-k parse*
	Report every mistake in the configuration, and change nothing.

*-k check*
	Exit with 0 if the instance is running.

*-k reconfigure*
	Check the configuration, and if it is valid send the running master SIGHUP.

*-k rotate*, *-k shutdown*, *-k interrupt*, *-k kill*
	Send the running master SIGUSR1, SIGTERM, SIGINT or SIGKILL, respectively.
	See SIGNALS.

	These commands and *-k check* report mistakes in the configuration and carry
	on. They stop only if a mistake may hide the *pid_filename* line. Any *-k*
	command may be shortened.

*-a* _PORT_
	Also listen on this port, as if an *http_port* line followed the configuration.

*-s*, *-l* _FACILITY_
	Copy the messages of *cache_log* to syslog. *-s* uses the facility daemon.

*-d* _LEVEL_, *-X*
	Copy the messages of *cache_log* to standard error. _LEVEL_ makes no
	difference.

*-C*, *-D*, *-F*, *-R*, *-S*, *-Y*, *-u* _PORT_, *-k debug*
	Accepted for scripts that were written for Squid. They change nothing.

*-v*, *--version*
	Print the version.

*-h*, *--help*
	Print a summary of the options.

# SIGNALS

*SIGHUP*
	Reload the configuration. No connection, request or cached response is lost.
	If the new configuration has a mistake, the old one stays in force.
	*cache_log* gives the outcome, and names the changed settings that need a
	restart.

*SIGUSR1*
	Rename each log file to _PATH.0_ and open a new one. *logfile_rotate* says how
	many old files are kept. If it is 0, the logs are only reopened.

*SIGTERM*
	Stop listening, close idle connections, give requests under way
	*shutdown_lifetime* to finish, write everything to disk, and exit.

*SIGINT*
	Shut down as for SIGTERM, but do not wait for requests to finish.

# EXIT STATUS

0 on success, 1 on a failure that standard error explains, 2 on a mistake in
the command line.

# SEE ALSO

*rockpool.conf*(5), *rockpoolctl*(1)

The Debian package installs the manual in _/usr/share/doc/rockpool_. It includes a
guide to getting started, and a glossary.
