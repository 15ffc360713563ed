rockpool.conf(5)

# NAME

rockpool.conf - the configuration of the rockpool caching proxy

# DESCRIPTION

This file tells *rockpool*(8) where to listen, whom to serve and what to cache.
The following example serves one network, with a cache of 10,240 MB on disk:

```
http_port 3128
cache_dir rock /var/cache/rockpool 10240
access_log /var/log/rockpool/access.log

acl localnet src 192.168.0.0/16
acl web_ports port 80 443
http_access deny !web_ports
http_access deny to_localhost
http_access deny to_linklocal
http_access allow localnet
http_access deny all
```

*rockpool -k parse* checks the file, and reports every bad line with its number.
*rockpool -k reconfigure* reloads it. A reload applies every change except those
to workers, pid\_filename, cache\_effective\_user, cache\_effective\_group, umask
and the directives under Stores. It names such changes in the cache log, and they
take effect at the next restart.

This page uses a few terms that the manual's glossary explains more fully.

An _origin_ is the server that a URL names. A _parent_ is another proxy that rockpool
sends requests through. A _hit_ is a request that is answered from the cache, and a
_miss_ is one whose response must be fetched. The _head_ of a request or response is
its first line and its header fields.

A _worker_ is a process that serves clients. A _helper_ is an outside program that
rockpool consults, for example about a password.

The _memory tier_ is the cache in memory. A _store_ is a cache on disk, and a _disker_
is the process that reads and writes it. A store keeps large bodies in pieces, called
_slices_, and its index is called the _map_.

To _bump_ a TLS connection is to decrypt it. To _splice_ it is to carry it untouched.

# SYNTAX

The file has Squid's syntax. Each line has one directive, followed by its values.
A word that starts with *#* begins a comment. A line that ends in a backslash
continues on the next line. A name with spaces goes in double quotes. A relative
path starts at the folder in which the command is run.

SIZE
	A number and one of bytes, KB, MB, GB and TB. Without a unit, it is in bytes.

TIME
	A number and one of milliseconds, seconds, minutes, hours, days, weeks, months
	and years. Without a unit, it is in seconds.

REGEX
	A POSIX extended regular expression. A digit is therefore [0-9], and not \\d.
	Put a backslash before a space.

*include* FILE...
	Reads other files here, nested up to 16 deep. A name may be a glob.

*if* true|false|NUMBER = NUMBER, *else*, *endif*
	Use the enclosed lines only if the condition holds. Each of the three words
	starts a line of its own.

*${service\_name}*
	Stands for the NAME of *rockpool -n*.

*${process\_number}*, *${process\_name}*
	Stand for each of the workers that a *workers* line asks for, or for 1 if there
	is no such line. All workers share one configuration. It has every port and
	store that any worker is given. For the directives under Logs and The service,
	it has the lines of the first worker.
	Any other line that is meant for only some workers is refused.

Text that was copied from a document often has typographic characters. In this
file and in list files, a no-break space or another typographic space counts as a
space, and a zero-width space is ignored. A curly quote or a long dash before an
ACL's value or a file's name is refused.

# DIRECTIVES

Many directives form a list of *allow* and *deny* lines. Each line names ACLs,
which are the tests that ACCESS LISTS describes. The first line whose ACLs all
match decides. If no line matches, the answer is the opposite of the last line's.

Some directives say that their ACLs never wait for a lookup, which means for DNS,
a login or a helper. Squid calls these fast. In such a list, an ACL that would
have to look up a name or address does not match. An ACL that would need a login
or a helper's answer denies. So *dst* matches there only if the name is in the
hosts file or has already been resolved. *srcdomain* matches only if an earlier
list has looked the client up.

@DIRECTIVES@

# ACCESS LISTS

An *acl* line gives a name to a test, which other directives can then use:

```
acl blocked dstdomain .ads.example .games.example
http_access deny blocked
```

An ACL matches if any of its values does. A value in double quotes names a file
that has one value on each line. All workers share one copy of a list, even of a
million names or addresses.

The ACLs all, localhost, to\_localhost, to\_linklocal, manager and CONNECT are
built in, and *acl* lines may add values to them. manager matches
/squid-internal-mgr/ and the proxy's own pages /, /metrics and /status.json.

The flag *-i* makes the regular expressions after it ignore letter case, until
*+i*. It does the same for the user names in an ACL. With the flag *-n*, an ACL
makes no DNS lookup.

The types of ACL follow.

## The client

*src*, *localip*
	*src* tests the client's address, and *localip* the address that the client
	connected to. A value is written as 192.0.2.1, 192.0.2.0/24,
	192.0.2.0/255.255.255.0 or 192.0.2.1-192.0.2.9, or likewise for IPv6. The words
	ipv4, ipv6 and all are values too. So are up to 1000 host names, which are
	resolved when the file is loaded.

*srcdomain*, *srcdom\_regex*
	The client's name by reverse DNS. The value none matches a client without a name.

*arp*
	The MAC address of a client on the same link.

*localport*, *myportname*
	The port that the client connected to, or the name of its *http\_port*.

*maxconn*
	Matches if the client's address has more than this many connections open.

*time*
	The local day and time, such as MTWHF 08:00-17:00. The letters SMTWHFA stand for
	Sunday to Saturday.

*proxy\_auth*, *proxy\_auth\_regex*
	The name of the user who has logged in, or REQUIRED for any user. A client that
	has not logged in is asked to. A client is also asked again if a line denies it
	and this ACL is the last on that line.

## The request

*dst*
	Any address of the destination, written as for *src*.

*dstdomain*, *dstdom\_regex*
	The host in the URL. A value with a leading dot also matches every name below it.
	If the URL has an address that does not match, rockpool looks up its name by
	reverse DNS. The value none matches an address without a name. See also DOMAIN
	LISTS.

*port*, *proto*, *method*
	The URL's port, the URL's scheme, and the request's method. A port may be a range
	such as 1025-65535. The method PURGE is refused unless some ACL names it.

*url\_regex*, *urlpath\_regex*
	A regular expression on the whole URL, or on its path and query.

*req\_header* FIELD, *browser*, *referer\_regex*, *req\_mime\_type*
	A regular expression on any line of FIELD, User-Agent, Referer or Content-Type.

*req\_headers\_only*
	Matches if the request has no header fields other than those listed. A final \*
	in a name stands for anything. Use it with *cache* to keep out responses that
	were fetched with a secret in a field whose name you do not know. Squid does not
	have this type.

## The response and the route

*rep\_header* FIELD, *rep\_mime\_type*, *http\_status*
	A regular expression on the response's FIELD or Content-Type, and the response's
	status. A status may be a range such as 500-599. These ACLs do not match before
	there is a response.

*peername*, *peername\_regex*, *hier\_code*, *squid\_error*
	The parent's name, the access log's code for where the request went, and the name
	of the request's error page.

*has*, *transaction\_initiator*
	*has* tests whether there is a request or a response. *transaction\_initiator*
	tests who began the request: *client*, or *certificate-fetching* for rockpool's
	fetch of an intermediate certificate that a server has left out. Such a fetch has
	the address and the user of the client that needs it. *internal* means the same
	as *certificate-fetching*, and *all* matches both. Squid's other values never match.

## TLS

*at\_step*
	The step at which *ssl\_bump* is being checked. At SslBump1, only the CONNECT
	request is known. At SslBump2, the client's first TLS message is known too, and
	at SslBump3 the server's certificate.

*ssl::server\_name*, *ssl::server\_name\_regex*
	The name of the site. rockpool uses the names in the server's certificate if it
	knows them, or else the name that the client sent in TLS (SNI), or else the
	CONNECT host. In a decrypted request, it uses the request's own host. The flags
	*--client-requested*, *--server-provided* and *--consensus* choose the source.

*ssl\_error*
	The fault that *sslproxy\_cert\_error* is asked about, such as
	X509\_V\_ERR\_CERT\_HAS\_EXPIRED or SQUID\_X509\_V\_ERR\_DOMAIN\_MISMATCH.

## Helpers and groups

*external* NAME [VALUE...]
	The answer of that *external\_acl\_type*. If the helper fails, the request is denied.

*ext\_user*, *ext\_user\_regex*, *tag*
	The user= or tag= value that such a helper returned.

*any-of*, *all-of*
	Match if any, or all, of the listed ACLs match. A ! before a name inverts it.

## How rules see a URL

Rules see a URL in one spelling. The host is in lower case and has no final dot,
an address is in its usual form, and percent-encoding is undone. If a regular
expression needs too much backtracking for a request, the request is denied.

rockpool forwards a path as it was sent, but a server may read it differently. A
rule that looks at the path is therefore checked for up to two more spellings. In
the first, unreserved characters are decoded, and . and .. are resolved. In the
second, %2F and a backslash also count as a slash, as they do for some servers.

The strictest result applies, so /open/../secret must also be allowed as /secret.
External ACLs and rewriting helpers are asked about each spelling. Servers disagree
about some paths with .., such as /a//../b. Any list that looks at the path denies
those.

# DOMAIN LISTS

*dstdomain*, *srcdomain* and *ssl::server\_name* can read published block lists as
they are:

```
acl blocked dstdomain "/etc/rockpool/blocked.txt"
```

A name may end with a dot. These are the forms that rockpool understands:

Forms that match one host
	example.org, also in quotes or among commas; http://example.org/; and
	the hosts-file line 0.0.0.0 example.org. If all lines of a file are hosts-file
	lines, the addresses and names such as localhost are left out.

Forms that match a domain and every name below it
	The names .example.org, \*.example.org and +.example.org;
	Adblock's ||example.org^, perhaps with the option important or all; dnsmasq's address=,
	server= and local=/example.org/; and Unbound's local-zone: of a type that blocks.

Lines that are skipped
	Lines that start with #, ! or a semicolon, Adblock's header, and its rules that
	hide parts of a page.

rockpool cannot obey any other form. Examples are an exception such as
@@||example.org^, other Adblock options, a path or port, a wildcard within a name,
and a name that is not in ASCII. A file or an *acl* line with such a value is
refused. The message shows the first such value, and says what to do.

There is one exception, for a value that names no whole host because it has a path
or a port, or holds no name. rockpool skips such a value with a notice if it is on
an *acl* line. It does the same in a file that also has plain names and has no
Adblock header.

# PORT OPTIONS

*name=*
	The name that *myportname* ACLs test. The default is the port as it is written.

*intercept*, *transparent*
	Connections arrive by NAT, and go to their original destination.

*require-proxy-header*
	Connections start with a header of the PROXY protocol, in which a load balancer
	names the real client; see *proxy\_protocol\_access*.

*ssl-bump*
	The *ssl\_bump* lines decide whether TLS connections are decrypted. The port's
	certificate is the certificate authority that signs the certificates for sites.

*generate-host-certificates=on|off*, *dynamic\_cert\_mem\_cache\_size=*
	With off, clients see the port's own certificate for every site. The size limits
	the memory for generated certificates, and is 4MB by default.

*tcpkeepalive*[=IDLE,INTERVAL,TIMEOUT]
	Probes idle connections; the times are seconds.

*clientca=*, *tls-cafile=*
	With *clientca=*, clients must show a certificate from an authority in one of
	these files.

tproxy and accel are refused.

# TLS OPTIONS

Ports, parents and *tls\_outgoing\_options* take these options. Squid's other
spellings, such as cert= and sslcert=, work too. The files are read whenever the
configuration is.

*tls-cert=*, *tls-key=*
	The certificate and its key, as PEM files. Without *tls-key=*, the key must be in
	the certificate's file.

*cipher=*, *options=*, *min-version=*
	A list of ciphers in OpenSSL's syntax; options such as NO\_TLSv1; and the oldest
	version of TLS to accept, from 1.0 to 1.3. A ! before an option turns it off.
	Towards servers, LEGACY\_SERVER\_CONNECT is on by default.

*cafile=*, *capath=*, *crlfile=*, *default-ca=off*, *domain=*
	These apply only to connections to servers. *cafile=* and *capath=* add
	authorities to trust, and *crlfile=* adds revocation lists. *default-ca=off*
	stops trusting the system's authorities. *domain=* is the name to expect in the
	server's certificate.

*flags=*
	DONT\_VERIFY\_PEER, DONT\_VERIFY\_DOMAIN, NO\_DEFAULT\_CA and NO\_SESSION\_REUSE.
	The last turns off the resumption of TLS sessions.

# PARENTS

These lines send every request through one parent:

```
cache_peer parent.example parent 3128 0 default
never_direct allow all
```

*cache\_peer* takes the following options.

*name=*
	The name that *cache\_peer\_access* and the *carp* hash use. The default is the host.

*round-robin*, *carp*, *sourcehash*, *userhash*, *weight=*
	Parents with one of these options share the requests in proportion to their
	weights. *round-robin* parents take turns. *carp* chooses by a hash of the URL,
	*sourcehash* of the client's address, and *userhash* of the user's name. Other
	parents are tried in order.

*default*
	The parent of last resort.

*ring=1|2|1,2*
	For use while you add or remove *carp* parents. Ring 1 is the old set of parents,
	and ring 2 is the new one. While both rings exist, a URL's new parent asks its
	old parent for a response before it tries the origin.

*login=USER:PASSWORD|\*:PASSWORD|PASS|PASSTHRU*
	USER:PASSWORD logs in to the parent as one fixed user. \*:PASSWORD logs in under
	the client's user name, with one fixed password. PASS and PASSTHRU send the
	client's own credentials.

*proxy-only*
	What comes from this parent is not stored.

*connect-timeout=*, *connect-fail-limit=*
	How many seconds to wait for a connection, and how many failed connections mark
	the parent as down (10 by default).

*tls*
	Connects to the parent over TLS. Any of the TLS OPTIONS implies this.

Siblings and the ICP, HTCP and digest options load with a notice, and are not used.

# HELPERS

A helper is an outside program that reads a question on each line of its input, and
prints a reply. Helpers use Squid's protocols. These lines check passwords with one of
Squid's own helpers:

```
auth_param basic program /usr/lib/squid/basic_ncsa_auth /etc/rockpool/passwords
acl logged_in proxy_auth REQUIRED
http_access allow logged_in
```

The parameters of *auth\_param* are:

*program* PATH [ARGUMENT...], *children* NUMBER [OPTION...]
	The helper, and how many copies each worker may run, 20 by default. The options are
	those of *url\_rewrite\_children*.

*realm* TEXT, *key\_extras* "FORMAT"
	The text that a browser shows when it asks for a password, and further values to
	send to the helper.

*credentialsttl* TIME, *casesensitive* on|off
	For Basic logins. The first says how long a login is remembered, 2 hours by
	default. The second says whether the letter case of a name matters, and is off by
	default.

*nonce\_max\_duration* TIME, *nonce\_max\_count* NUMBER, *check\_nonce\_count* on|off
	For Digest logins: the limits of a nonce, by default 30 minutes and 50 uses.

The options of *external\_acl\_type* are:

*ttl=*, *negative\_ttl=*, *cache=*
	*ttl=* is for how many seconds an OK is remembered, 3600 by default.
	*negative\_ttl=* is that time for an ERR, and by default the same. *cache=* is
	how many answers are remembered, 262144 by default.

*children-max=*, *children-startup=*, *children-idle=*, *concurrency=*, *queue-size=*
	The first is how many copies each worker may run, 5 by default. The others work
	like the options of *url\_rewrite\_children*.

*protocol=2.5*
	Values are sent in a shell's quoting, and not with %XX.

## Replies and failures

A reply starts with OK, ERR or BH. BH means that the helper has a problem of its own,
and rockpool then sends the question again, three times in all. Instead of one of
these words, a rewriting or store id helper may print a URL or an empty line, and a
Digest helper may print a hash.

Any other line is a failure. rockpool then replaces the helper, unless the helper
has *concurrency=*. It also replaces a helper that dies, or that takes more than 30
seconds over a reply.

When a helper fails, a login gets 407, and an external ACL denies. A request whose
URL was to be rewritten gets 500. A request that needed a store id is cached under
its own URL.

A reload forgets all answers, and restarts every helper. The old processes first
answer what they have been asked.

## What helpers are sent

The "extras" of a helper are the further values that it gets with each question. In
extras, and for external ACLs, a user's name is sent unchanged, except that spaces
and control characters become %XX. For an external ACL, a % that two hexadecimal
digits follow also becomes %25.

The default extras include %>A, the client's name. A request waits up to three
seconds for that name. If the name does not come in time, the helper gets the
address instead, and that client's requests do not wait for the next five minutes.

# DISK STORES

This line makes a store of 20,000 MB for bodies of up to 1 GB:

```
cache_dir rock /var/cache/rockpool 20000 max-size=1GB
```

Every type of *cache\_dir* makes the same kind of store. The two numbers of
subfolders that follow the size for ufs, aufs and diskd are ignored. A size in an
option is in bytes, or has KB, MB, GB or TB joined to it.

*min-size=*, *max-size=*
	The smallest and largest body that this store takes.

*slot-size=*
	Whatever is stored is padded to a multiple of this size, which is a power of two from 512 bytes to 128 KB.

*write-size=*, *queue-depth=*
	The size of a write (a power of two from 4 KB to 64 MB), and how many
	operations the device gets at once.

*io=direct-writes|direct|buffered*
	What bypasses the kernel's page cache: writes (the default), everything or nothing.

*tier=*
	A lower number marks a faster store. New responses go to the slowest tier, and
	are copied to a faster one when they prove popular.

*max-swap-rate=*, *swap-timeout=*
	The first is the most operations a second that the device gets. The second is a
	time in milliseconds: while a read would wait longer, the store is passed over.

*no-store*, *read-only*
	Serve what is there and store nothing new.

# FRESHNESS

A stored response is served without asking the origin for as long as it is fresh.
A response with max-age, s-maxage or Expires is fresh for as long as it says. For
any other response, the first *refresh\_pattern* that matches the URL decides:

```
refresh_pattern -i \\.(deb|rpm)$ 1440 80% 43200
```

The three numbers are MIN, PERCENT and MAX. The response is fresh for PERCENT of
the time since its Last-Modified, but for at most MAX minutes. A response without
Last-Modified is fresh for MIN minutes.

The following options of *refresh\_pattern* break HTTP's rules:

*override-expire*, *override-lastmod*
	With *override-expire*, MIN applies even if the origin gave a shorter lifetime.
	With *override-lastmod*, MIN applies even if PERCENT gives a shorter one. MIN
	never applies to an error, or to a 302, 303 or 307.

*ignore-reload*, *reload-into-ims*
	With the first, a client's no-cache is ignored. With the second, it only makes
	rockpool ask the origin whether the response has changed.

*refresh-ims*
	A request with If-Modified-Since is always checked with the origin.

*ignore-no-store*, *ignore-private*
	Responses with Cache-Control: no-store or private are stored all the same.

*store-stale*
	Responses are stored even if they have already expired on arrival, and have neither
	an ETag nor a Last-Modified.

*max-stale=*
	Takes the place of *max\_stale*, in seconds.

One more option is rockpool's own, and breaks no rule:

*always-revalidate*
	Every request goes to the origin with the client's own URL and header fields,
	whatever lifetime the stored response has. rockpool sends the stored body only if
	the origin answers 304. The origin therefore decides who gets the body. Such a
	request never shares a download that is under way, and never gets a stale
	response, even in *offline\_mode*.

ignore-no-cache, ignore-must-revalidate and ignore-auth have no effect, as in Squid 4 and later.

# ACCESS LOG

The format *squid* has ten fields: the time, the duration in milliseconds, the
client, the result and status, the bytes sent, the method, the URL, the user, how
and where the request was forwarded, and the content type. *json* has the same as
one object a line. *common*, *combined*, *referrer* and *useragent* are Squid's.

# FORMATS

*logformat* and some other directives take text with codes that start with %:

```
logformat brief %>a %rm %ru %>Hs
access_log /var/log/rockpool/brief.log brief
```

In full, a code is written %[ENCODING][-][[0]WIDTH][.MAXIMUM][{ARGUMENT}]CODE. %%
is a percent sign. A missing value is written as a dash.

ENCODING says how special characters in the value are escaped. It is *"* for a value
between quotes, *[* for one between brackets, *#* for a URL, */* for a shell, *J* for
a JSON value, and *'* for no escaping. Control characters are always encoded.

In the list below, the codes on one line mean the same.

@CODES@

# ERROR PAGES

Your own error pages, and the URLs in *deny\_info* lines, may contain the codes below.
Their values are escaped. This line sends denied clients to a page that is told the
site's name:

```
deny_info http://intranet.example/blocked?site=%H blocked
```

A page is sent with status 403, and a URL as a redirect with 302 or 307, unless the
*deny\_info* line gives another status.

[[ *Code*
:[ *Value*
|  %a
:  The user
|  %A, %b
:  The address and the port that the client connected to
|  %c, %E
:  The error's name, and its details
|  %h
:  The proxy's name
|  %H, %p, %P, %R
:  The URL's host, port, scheme and path
|  %i, %I
:  The client, and the server
|  %l
:  The style sheet
|  %L
:  The text of *err\_html\_text*
|  %M
:  The method
|  %o
:  A helper's message
|  %s
:  The program's name; in a URL, the same as %u
|  %t, %T
:  The time
|  %u, %U
:  The URL, and the URL as it is logged
|  %w
:  The address in *cache\_mgr*
|  @Squid{%CODE}
:  Any code of FORMATS

# DIRECTIVES WITHOUT EFFECT

rockpool accepts these directives of Squid's, but they do nothing. Each gets one
notice.

@WITHOUT_EFFECT@

# REFUSED DIRECTIVES

rockpool does not support these directives of Squid's, and ignoring them could change
who gets what. A file that has one of them therefore does not load. The same is true
of NTLM and Negotiate logins, and of ACL types that are not listed above.

@REFUSED@

# SEE ALSO

*rockpool*(8), *rockpoolctl*(1)
