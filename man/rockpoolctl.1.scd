rockpoolctl(1)

# NAME

rockpoolctl - monitor a rockpool proxy, purge its cache and inspect its stores

# SYNOPSIS

*rockpoolctl* [*-f* _FILE_] _COMMAND_...

# DESCRIPTION

rockpoolctl is the administrator's tool for *rockpool*(8). These commands show
how the proxy is doing, explain what happens to a URL, and remove URLs from the
cache:

```
rockpoolctl status
rockpoolctl explain --client 10.1.2.3 http://mirror.example/debian/README
rockpoolctl purge --prefix http://mirror.example/debian/dists/
rockpoolctl purge --regex '\\.iso$'
```

*status*, *purge*, *explain* and *trace* talk to the running proxy. Only root and
the user that the workers run as may use them, whatever *http_access* says. With
*--json*, they print one JSON object; *trace* prints one for each step.

The *db* commands read a store, which is the file or device of a *cache_dir*.
The *object* commands are a client for the object API of an *object_port*.

# OPTIONS

*-f* _FILE_
	Read this configuration instead of _/etc/rockpool/rockpool.conf_.

*-h*, *--help*
	Print a summary of all commands. After a command, print help for that command.

*-v*, *--version*
	Print the version.

# COMMANDS

*status*
	Show the requests, the hit ratio, each store's fill and health, the top
	sites and the main reasons for misses.

*purge* _URL_
	Remove the URL from the cache, with all its variants, and print how many
	responses were removed. The command returns once the removal is on disk, so a
	crash cannot undo it.

*purge --prefix* _URL_, *purge --regex* _EXPRESSION_
	Purge every stored URL that starts with the prefix, or that matches the POSIX
	extended regular expression. A prefix without a path covers only that host
	and port. The prefix *http://* covers every http URL.

	These commands read the URL of every entry in the cache. They see each URL
	as it is stored, which is after rewriting, *store_id_program* and the
	*cache_key_* lines. They do not remove a download that is still under way.

*explain* [*--client* _ADDRESS_] _URL_
	Show which *http_access* line allows or denies a GET of the URL from that
	address, which is 127.0.0.1 by default. Also show whether the URL is stored,
	where, and for how long.

	If the URL is neither stored nor denied, fetch it as a client would. Then
	name what keeps it out of the cache, and the setting that would change that.
	The fetch carries no login, ends after 64 MB or a minute, and is logged.

*trace* [*--client* _ADDRESS_] [*--url* _PATTERN_]
	Show the requests of all workers step by step, until you press Ctrl-C: the
	rules that match with their file and line, the cache's decisions, the origin's
	answer, and the outcome, each with its time. _ADDRESS_ is an address or a
	network, as in a *src* ACL. _PATTERN_ is a regular expression, which is matched
	against the whole URL.

	A trace shows no header values, user names or passwords, and cuts each URL at
	its first *?* or *;*. Up to eight traces may run at once. A trace never slows a
	request down to keep up: it says how many lines it has lost instead.

*db inspect* [*--json*] [_STORE_...]
	Describe a store: its layout, state and contents. _STORE_ is the folder, file
	or device of a *cache_dir*. Without _STORE_, the *db* commands read every
	store in the configuration.

*db verify* [*--json*] [_STORE_...]
	Read everything that is stored, and verify its checksums.

*db list* [*--json*] [_STORE_...]
	Print a line for each cached response or object.

*object put* _KEY_ [_FILE_]
	Store the file, or standard input, as an object.

	*--range* _A-B_ sends only those bytes of the file. With *--range*
	_A-B/TOTAL_, the input holds just that part of an object of _TOTAL_ bytes.

	*--chunk-size* _BYTES_ (4K to 8M) sets the unit in which the object is
	stored. *--meta* _JSON_ attaches your own metadata.

	*--parallel* _N_ (up to 64) deletes the object and then sends the file as _N_
	ranges at once. The object is absent in the meantime.

*object get* _KEY_ [_FILE_]
	Write an object to the file, or to standard output. The file is replaced only
	on success. *--range* fetches a part: _A-B_, _A-_ for everything from _A_ on,
	or _-COUNT_ for the last bytes. *--parallel* _N_ uses _N_ streams, if the
	output is a file.

*object stat* [*--json*] _KEY_
	Print the object's size, chunk size and metadata, and the ranges that are present.

*object delete* _KEY_
	Remove the object.

*object owner* [*--json*] _KEY_
	Print the node of a cluster that the key belongs to.

The *object* commands connect to the first *object_port* of the configuration.
*--node* _URL_ names another port. *--cluster* _FILE_ lists several nodes, and
the command then connects to the one that owns the key. *--cacert* _FILE_ names
the certificate authorities for https nodes. *--quiet* hides the progress bar.

*ca create* [*--name* _NAME_] [*--days* _N_] [_FOLDER_]
	Create a certificate authority for caching HTTPS, and print the configuration
	lines that use it. The files are _rockpool-ca.crt_ and _rockpool-ca.key_
	(mode 0600) in _FOLDER_, which is the current folder by default. Existing
	files are never overwritten. The certificate is valid for 3650 days, unless
	*--days* gives another number.

# EXIT STATUS

*0*
	Success. This includes a purge that found nothing, and *explain* for a URL
	that is denied.

*1*
	A failure, such as a proxy that is not running or a damaged record.

*2*
	A mistake on the command line.

*3*
	An object, or a part of it that is needed, is absent.

# NOTES

rockpoolctl finds the running proxy by the port that came first in the
configuration when the proxy started. That port must still be in the
configuration.

In all output, control characters and bytes that are not ASCII are shown as %XX.

# SEE ALSO

*rockpool*(8), *rockpool.conf*(5)
