rockpoolctl(1)

# NAME

rockpoolctl - watch, question and purge a rockpool, and look into its stores

# SYNOPSIS

*rockpoolctl* [*-f* _FILE_] _COMMAND_...

# DESCRIPTION

*status*, *purge* and *explain* ask the running service, which they find by the
first port in the configuration. They work for root and for the user that the
workers run as, whatever *http_access* says, and for nobody else. With *--json*
they print one JSON object.

In all output, control characters and bytes that are not ASCII are shown as %XX.

# OPTIONS

*-f* _FILE_
	Read this configuration instead of _/etc/rockpool/rockpool.conf_.

*-h*, *--help*
	Print a summary, or after a command that command's.

*-v*, *--version*
	Print the version.

# COMMANDS

*status*
	Show the requests, the hit ratio, each store's fill and health, the top
	sites and the main reasons for misses.

*purge* _URL_
	Remove the URL with all its variants, and print how many responses went.
	The command returns once that is on disk, so no crash brings them back.

*purge --prefix* _URL_, *purge --regex* _EXPRESSION_
	The same for every stored URL that starts so, or that matches the POSIX
	extended expression. A prefix without a path means that one host and port,
	and *http://* means every http URL. These read the head of every entry. They
	see a URL as it is stored: after rewriting, *store_id_program* and the
	*cache_key_* lines. A download that is still under way is not removed.

*explain* [*--client* _ADDRESS_] _URL_
	Say which *http_access* line allows or denies a GET from that address, by
	default 127.0.0.1; and whether the URL is stored, where, and for how long.
	If it is neither stored nor denied, fetch it as a client would, and name what
	keeps it out of the cache and the setting that would change that. The fetch
	carries no login, ends after 64 MB or a minute, and is logged.

*db inspect* [*--json*] [_STORE_...]
	Describe a store: its geometry, state and contents. _STORE_ is a
	*cache_dir*'s folder, file or device; without one, those of the
	configuration.

*db verify* [*--json*] [_STORE_...]
	Read and check every record.

*db list* [*--json*] [_STORE_...]
	Print a line for each entry.

*ca create* [*--name* _NAME_] [*--days* _N_] [_FOLDER_]
	Create a certificate authority for caching HTTPS, as _rockpool-ca.crt_ and
	_rockpool-ca.key_ (mode 0600) in _FOLDER_, by default the current one, and
	print the configuration lines that use it. It lasts 3650 days unless *--days*
	says otherwise. Existing files are never overwritten.

# EXIT STATUS

0 on success, which includes a purge that found nothing and a URL that is denied;
1 on a failure, such as a service that is not running or a damaged record; 2 for
a mistake on the command line.

# EXAMPLES

```
rockpoolctl explain --client 10.1.2.3 http://deb.debian.org/debian/README
rockpoolctl purge --prefix http://deb.debian.org/debian/dists/
rockpoolctl purge --regex '\\.iso$'
```

# SEE ALSO

*rockpool*(8), *rockpool.conf*(5)
