rockpoolctl(1)

# NAME

rockpoolctl - watch, question and purge a rockpool, and look into its stores

# SYNOPSIS

*rockpoolctl* [*-f* _FILE_] _COMMAND_...

# DESCRIPTION

*status*, *purge* and *explain* ask the running service, which they find by the
port that was the first when it started; that port must still be in the
configuration. They work for root and for the user that the workers run as,
whatever *http_access* says, and for nobody else. With *--json* they print one
JSON object.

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

*object put* _KEY_ [_FILE_]
	Store the file, or standard input, as an object. *--range* _A-B_ sends only
	those bytes of the file; with _A-B/TOTAL_ the input is just that part.
	*--chunk-size* _BYTES_ (4K to 8M) and *--meta* _JSON_ set its properties.
	*--parallel* _N_ (up to 64) deletes the object and sends the file as N ranges,
	so it is absent for a while.

*object get* _KEY_ [_FILE_]
	Fetch an object, or with *--range* _A-B_, _A-_ or _-COUNT_ a part, to the file
	or standard output. *--parallel* _N_ uses N streams for a file. The file is
	replaced only on success.

*object stat* [*--json*] _KEY_
	Print its size, chunk size and metadata, and the ranges that are present.

*object delete* _KEY_
	Remove it.

*object owner* [*--json*] _KEY_
	Print the node that it belongs to.

	All *object* commands use the first *object_port* of the configuration, or
	*--node* _URL_, or the owner among the nodes in *--cluster* _FILE_. *--cacert*
	_FILE_ names the authorities for https nodes. *--quiet* hides the progress bar.

*ca create* [*--name* _NAME_] [*--days* _N_] [_FOLDER_]
	Create a certificate authority for caching HTTPS, as _rockpool-ca.crt_ and
	_rockpool-ca.key_ (mode 0600) in _FOLDER_, by default the current one, and
	print the configuration lines that use it. It lasts 3650 days unless *--days*
	says otherwise. Existing files are never overwritten.

# EXIT STATUS

0 on success, which includes a purge that found nothing and a URL that is denied;
1 on a failure, such as a service that is not running or a damaged record; 2 for
a mistake on the command line; 3 if an object, or a chunk that is needed, is absent.

# EXAMPLES

```
rockpoolctl explain --client 10.1.2.3 http://mirror.example/debian/README
rockpoolctl purge --prefix http://mirror.example/debian/dists/
rockpoolctl purge --regex '\\.iso$'
```

# SEE ALSO

*rockpool*(8), *rockpool.conf*(5)
