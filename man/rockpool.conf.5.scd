rockpool.conf(5)

# NAME

rockpool.conf - the configuration of the rockpool caching proxy

# SYNTAX

The file has Squid's syntax: one directive a line, followed by its values. A
word that starts with *#* begins a comment, and a line that ends in a backslash
continues on the next. *rockpool -k parse* checks a file and reports every bad
line with its number.

A SIZE is a number and one of bytes, KB, MB, GB and TB. A TIME is a number and
one of milliseconds, seconds, minutes, hours, days, weeks, months and years.

# DIRECTIVES

@DIRECTIVES@

# ACCESS LISTS

An ACL matches if any of its values does. A value in double quotes names a file
with one value a line.

*src*, *dst*
	The address of the client, or any address of the destination: 192.0.2.1,
	192.0.2.0/24, 192.0.2.0/255.255.255.0, 192.0.2.1-192.0.2.9, or the same in IPv6.

*dstdomain*
	The host in the URL. With a leading dot, also every name below it.

*port*
	The port in the URL, or a range such as 1025-65535.

*method*
	The request's method. PURGE is refused unless some ACL names it.

*url\_regex*, *urlpath\_regex*
	A regular expression on the URL, or on its path and query, after
	percent-decoding. Values after *-i* ignore letter case, until *+i*.

The ACLs all, localhost, to\_localhost, to\_linklocal, manager and CONNECT are built in.

# DISK STORES

Every type of *cache\_dir* makes the same kind of store. The two folder counts of
ufs, aufs and diskd are skipped. A size in an option is in bytes, or has KB, MB,
GB or TB joined to it.

*min-size=*, *max-size=*
	The smallest and largest body that this store takes.

*slot-size=*
	The unit in which records are laid out: a power of two from 512 bytes to 128 KB.

*write-size=*, *queue-depth=*, *io=buffered|direct*
	The size of a write (a power of two from 4 KB to 64 MB), how many operations
	the device gets at once, and whether they go through the page cache.

*tier=*
	Lower is faster. Objects are written to the slowest tier and copied up when they are popular.

*max-swap-rate=*, *swap-timeout=*
	The most operations a second, and the longest expected wait in milliseconds,
	past which the store is passed over.

*no-store*, *read-only*
	Serve what is there and store nothing new.

# FRESHNESS

A response with max-age, s-maxage or Expires is fresh for as long as it says. Any
other is fresh for PERCENT of the time since its Last-Modified, but at least MIN
and at most MAX minutes. The options of *refresh\_pattern* break HTTP's rules:

*override-expire*, *override-lastmod*
	MIN applies even if the origin gave a shorter lifetime, or the object changed lately.

*ignore-reload*, *reload-into-ims*
	A client's no-cache is ignored, or becomes a conditional request.

*refresh-ims*
	A client's conditional request is always checked with the origin.

*ignore-no-store*, *ignore-private*
	Responses with those directives are stored all the same.

*store-stale*
	Responses that are stale on arrival and have no validator are stored too.

# ACCESS LOG

Each line has Squid's ten fields: the time, the duration in milliseconds, the
client, the result and status, the bytes sent, the method, the URL, the user, how
and where the request was forwarded, and the content type.

# SEE ALSO

*rockpool*(8)
