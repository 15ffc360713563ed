rockpool.conf(5)

# NAME

rockpool.conf - the configuration of the rockpool caching proxy

# SYNTAX

The file has Squid's syntax: one directive a line, followed by its values. A
word that starts with *#* begins a comment, and a line that ends in a backslash
continues on the next. *rockpool -k parse* checks a file and reports every bad
line with its number. In it and in list files, a no-break space or another
typographic one is a space, and a zero-width one is nothing. A curly quote or a
long dash before an ACL's value or a file's name is refused.

A SIZE is a number and one of bytes, KB, MB, GB and TB. A TIME is a number and
one of milliseconds, seconds, minutes, hours, days, weeks, months and years.
Without a unit, bytes and seconds are meant. A name with spaces goes in double
quotes. A REGEX is a POSIX extended regular expression, so a digit is [0-9] and
not \\d; a space in it follows a backslash. A relative path starts at the folder
that the command is run in.

*include* FILE...
	Reads other files here, nested up to 16 deep. A name may be a glob.

*if* true|false|NUMBER = NUMBER, *else*, *endif*
	Choose lines. Each stands on a line of its own.

*${service\_name}*
	Stands for the NAME of *rockpool -n*.

*${process\_number}*, *${process\_name}*
	Range over the workers that a *workers* line asks for, or else are 1. All
	workers share one configuration: every port and store that any of them is
	given, and the logs and names of the first. Any other line that is meant for
	only some workers is refused.

A reload applies everything except a change in workers, pid\_filename,
cache\_effective\_user, cache\_effective\_group, umask and the directives under
Stores. It names those, and they wait for a restart.

# DIRECTIVES

In a list of *allow* and *deny* lines, the first line whose ACLs all match
decides. If none does, the answer is the opposite of the last line's. A list that
is called fast waits for nothing: an ACL that lacks a name or address does not
match, and one that lacks a login or a helper's answer denies. So *dst* matches
there once the name is in the hosts file or has been resolved, and *srcdomain*
only if an earlier list has looked the client up.

@DIRECTIVES@

# ACCESS LISTS

An ACL matches if any of its values does. A value in quotes names a file with one
value a line. Lists of a million names or addresses are held once for all workers.
The ACLs all, localhost, to\_localhost, to\_linklocal, manager and CONNECT are built
in, and *acl* lines may add to them. manager matches /squid-internal-mgr/ and the
proxy's own /, /metrics and /status.json.

Rules see a URL in one spelling: the host in lower case and without a final dot,
an address in its usual form, and percent-encoding undone. A regular expression
that needs too much backtracking for a request denies it.

A path is forwarded as it was sent, but a rule that looks at it is also checked
with unreserved characters decoded and . and .. resolved, and again as a server
reads it that takes %2F or a backslash for a slash. The strictest result counts, so
/open/../secret must be allowed as /secret too. External ACLs and rewriters are
asked about each spelling. A path whose .. depends on the server, such as /a//../b,
is denied by any list that looks at it.

The flag *-i* makes the regular expressions after it, until *+i*, or an ACL's user
names ignore letter case. With *-n*, an ACL looks no name or address up.

## The client

*src*, *localip*
	The client's address, or the one that it connected to: 192.0.2.1, 192.0.2.0/24,
	192.0.2.0/255.255.255.0, 192.0.2.1-192.0.2.9, the same in IPv6, ipv4, ipv6 or
	all. Up to 1000 host names are resolved when the file is loaded.

*srcdomain*, *srcdom\_regex*
	The client's name by reverse DNS, or none.

*arp*
	The MAC address of a client on the same link.

*localport*, *myportname*
	The port that the client connected to, or the name of its *http\_port*.

*maxconn*
	The client's address has more connections open than this.

*time*
	Local days, as letters from SMTWHFA, and hours: MTWHF 08:00-17:00.

*proxy\_auth*, *proxy\_auth\_regex*
	The login, or REQUIRED for any. A client without one is asked for it, and so is
	one that this ACL denies as the last of its line.

## The request

*dst*
	Any address of the destination, written as for *src*.

*dstdomain*, *dstdom\_regex*
	The host in the URL; with a leading dot, also every name below it. An address
	that does not match is looked up in reverse, and is none if it has no name.
	See also DOMAIN LISTS.

*port*, *proto*, *method*
	The URL's port or a range such as 1025-65535, its scheme, and the method. PURGE
	is refused unless some ACL names it.

*url\_regex*, *urlpath\_regex*
	The URL, or its path and query.

*req\_header* FIELD, *browser*, *referer\_regex*, *req\_mime\_type*
	A regular expression on any line of FIELD, User-Agent, Referer or Content-Type.

*req\_headers\_only*
	The request has no header fields but these. A final \* in a name stands for
	anything. With *cache*, it keeps out what was fetched with a key in a field of
	unknown name. Squid does not have this type.

## The response and the route

*rep\_header* FIELD, *rep\_mime\_type*, *http\_status*
	The same for the response, and its status or a range such as 500-599. They do
	not match before there is a response.

*peername*, *peername\_regex*, *hier\_code*, *squid\_error*
	The parent's name, the way a request went, and the name of its error page.

*has*, *transaction\_initiator*
	Whether there is a request or a response; and who began it, which is always a client.

## TLS

*at\_step*
	SslBump1 when only the CONNECT request is known, SslBump2 with the client's
	hello, and SslBump3 with the server's certificate.

*ssl::server\_name*, *ssl::server\_name\_regex*
	The names in the server's certificate if it is known, or else SNI, or else the
	CONNECT host; in a decrypted request, its own host. The flags *--client-requested*,
	*--server-provided* and *--consensus* choose a source.

*ssl\_error*
	The fault that *sslproxy\_cert\_error* is asked about, such as
	X509\_V\_ERR\_CERT\_HAS\_EXPIRED or SQUID\_X509\_V\_ERR\_DOMAIN\_MISMATCH.

## Helpers and groups

*external* NAME [VALUE...]
	The answer of that *external\_acl\_type*. If the helper fails, the request is denied.

*ext\_user*, *ext\_user\_regex*, *tag*
	The user= and tag= that such a helper gave.

*any-of*, *all-of*
	Other ACLs, each perhaps after a !.

# DOMAIN LISTS

*dstdomain*, *srcdomain* and *ssl::server\_name* also read the forms in which lists
are published. A name may end with a dot.

The one host
	example.org, also in quotes or among commas; http://example.org/; and
	0.0.0.0 example.org. In a file whose lines are all like the last, the addresses
	and names such as localhost are left out.

The domain and all below it
	.example.org, \*.example.org and +.example.org; Adblock's ||example.org^, perhaps
	with the option important or all; dnsmasq's address=, server= and
	local=/example.org/; and Unbound's local-zone: of a type that blocks.

Skipped
	Lines that start with #, ! or a semicolon, Adblock's header, and its rules that
	hide parts of a page.

Anything else cannot be obeyed: an exception such as @@||example.org^, other
options, a path or port, a wildcard within a name, or a name that is not in ASCII.
A file or an *acl* line with such a value is refused, with the first of them and
what to do. Only a value that is about no whole host, because it has a path or a
port or holds no name, is passed over with a notice: on an *acl* line, and in a file
that has plain names too and no Adblock header.

# PORT OPTIONS

*name=*
	For *myportname*. The default is the port as it is written.

*intercept*, *transparent*
	Connections arrive by NAT, and go to their original destination.

*require-proxy-header*
	Connections start with a PROXY header; see *proxy\_protocol\_access*.

*ssl-bump*
	TLS connections follow *ssl\_bump*. The port's certificate is the CA that signs for sites.

*generate-host-certificates=on|off*, *dynamic\_cert\_mem\_cache\_size=*
	With off, every site is shown with the port's own certificate. The size, 4MB by
	default, bounds the certificates that are kept.

*tcpkeepalive*[=IDLE,INTERVAL,TIMEOUT]
	Probes idle connections; the times are seconds.

*clientca=*, *tls-cafile=*
	With the first, clients must show a certificate from an authority in these files.

tproxy and accel are refused.

# TLS OPTIONS

Ports, parents and *tls\_outgoing\_options* take these, also in Squid's other
spellings such as cert= and sslcert=. Files are read with the configuration.

*tls-cert=*, *tls-key=*
	PEM files. Without a key, it is in the certificate's file.

*cipher=*, *options=*, *min-version=*
	OpenSSL's list of ciphers, options such as NO\_TLSv1, and 1.0 to 1.3.

*cafile=*, *capath=*, *crlfile=*, *default-ca=off*, *domain=*
	Towards servers only: more authorities to trust, revocation lists, not to trust
	the system's authorities, and the name to expect.

*flags=*
	DONT\_VERIFY\_PEER, DONT\_VERIFY\_DOMAIN, NO\_DEFAULT\_CA and NO\_SESSION\_REUSE.

# PARENTS

*name=*
	For *cache\_peer\_access* and CARP. The default is the host.

*round-robin*, *carp*, *sourcehash*, *userhash*, *weight=*
	Shares requests among such parents in turn, or by a hash of the URL, the client
	or the login, in proportion to their weights. Others are tried in order.

*default*
	The parent of last resort.

*ring=1|2|1,2*
	Whether a CARP parent is in the old membership, the new one or both. While both
	are named, an object comes from its old owner before the origin is tried.

*login=USER:PASSWORD|\*:PASSWORD|PASS|PASSTHRU*
	Logs in as one user, as the client's user with one password, or with the client's own credentials.

*proxy-only*
	What comes from this parent is not stored.

*connect-timeout=*, *connect-fail-limit=*
	Seconds to wait, and how many failures, 10 by default, mark it as down.

*tls*
	Speaks TLS to it, as does any of the TLS OPTIONS.

Siblings and the ICP, HTCP and digest options load with a notice, and are not used.

# HELPERS

Helpers speak Squid's protocols. One that dies, or takes more than 30 seconds over
a reply, is replaced. If it fails, a login gets 407, an external ACL denies, a
URL that was to be rewritten gets 500, and a store id is the URL itself.

A reply starts with OK, ERR or BH. A request that gets BH is sent again, three
times in all. In place of a verdict, a rewriter or a store id helper may give a
URL or an empty line, and a Digest helper a hash. Any other line is a failure, and
the helper is replaced unless it has *concurrency=*.

In extras and for external ACLs, a user's name is sent as it is, except that spaces
and control characters become %XX. Where extras have %>A, as the usual ones do, a
request waits up to three seconds for the client's name. If that was not enough,
the helper gets the address, and that client does not wait for the next five minutes.

A reload forgets all answers and starts every helper anew. The old ones first
answer what they have been asked.

The parameters of *auth\_param* are:

*program* PATH [ARGUMENT...], *children* NUMBER [OPTION...]
	The helper, and how many each worker may run, 20 by default. The options are
	those of *url\_rewrite\_children*.

*realm* TEXT, *key\_extras* "FORMAT"
	What the browser shows, and more to tell the helper.

*credentialsttl* TIME, *casesensitive* on|off
	Basic: how long a login is remembered, 2 hours by default, and whether the letter
	case of a name matters, which by default it does not.

*nonce\_max\_duration* TIME, *nonce\_max\_count* NUMBER, *check\_nonce\_count* on|off
	Digest: the limits of a nonce, by default 30 minutes and 50 uses.

The options of *external\_acl\_type* are *ttl=* and *negative\_ttl=* (3600 seconds),
*cache=* (262144 answers), *children-max=* (5), *children-startup=*,
*children-idle=*, *concurrency=*, *queue-size=* and *protocol=2.5*.

# DISK STORES

Every type of *cache\_dir* makes the same kind of store. The two folder counts of
ufs, aufs and diskd are skipped. A size in an option is in bytes, or has KB, MB,
GB or TB joined to it.

*min-size=*, *max-size=*
	The smallest and largest body that this store takes.

*slot-size=*
	The unit in which records are laid out: a power of two from 512 bytes to 128 KB.

*write-size=*, *queue-depth=*
	The size of a write (a power of two from 4 KB to 64 MB), and how many
	operations the device gets at once.

*io=direct-writes|direct|buffered*
	What bypasses the page cache: writes (the default), everything or nothing.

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
	With or without them, MIN never applies to an error, or to a 302, 303 or 307.

*ignore-reload*, *reload-into-ims*
	A client's no-cache is ignored, or becomes a conditional request.

*refresh-ims*
	A client's conditional request is always checked with the origin.

*ignore-no-store*, *ignore-private*
	Responses with those directives are stored all the same.

*store-stale*
	Responses that are stale on arrival and have no validator are stored too.

*max-stale=*
	Takes the place of *max\_stale*, in seconds.

One more option is rockpool's own, and breaks no rule:

*always-revalidate*
	Whatever lifetime a response has, each request for it goes to the origin with
	the client's own URL and fields, and the stored body is sent only after a 304.
	So the origin decides who gets it. Such clients share no download that is under
	way, and get nothing stale, even in *offline\_mode*.

ignore-no-cache, ignore-must-revalidate and ignore-auth have no effect, as in Squid 4 and later.

# ACCESS LOG

The format *squid* has ten fields: the time, the duration in milliseconds, the
client, the result and status, the bytes sent, the method, the URL, the user, how
and where the request was forwarded, and the content type. *json* has the same as
one object a line. *common*, *combined*, *referrer* and *useragent* are Squid's.

# FORMATS

A code is written %[ENCODING][-][[0]WIDTH][.MAXIMUM][{ARGUMENT}]CODE, and %% is a
percent sign. A missing value is a dash. The encodings are *"* for between quotes,
*[* for between brackets, *#* for a URL, */* for a shell, *'* for none, and *J* for a
JSON value. Control characters are always encoded. Codes on one line are the same.

@CODES@

# ERROR PAGES

Pages and the URLs of *deny\_info* have these codes, whose values are escaped: %a the
user, %A and %b the address and port connected to, %c the error's name, %E its
details, %h the proxy's name, %H the URL's host, %i the client, %I the server, %l
the style sheet, %L *err\_html\_text*, %M the method, %o a helper's message, %p the
URL's port, %P its scheme, %R its path, %s the program, %t and %T the time, %u the
URL, %U the URL as it is logged, and %w *cache\_mgr*. In a URL, %s is the same as %u.
@Squid{%CODE} stands for any code of FORMATS.

A page is sent with status 403, and a URL with 302 or 307, unless the line gives another.

# DIRECTIVES WITHOUT EFFECT

These directives of Squid's load, each with one notice.

@WITHOUT_EFFECT@

# REFUSED DIRECTIVES

These could change who gets what, so a file that has one does not load. The same
goes for NTLM and Negotiate logins, and for ACL types that are not listed above.

@REFUSED@

# SEE ALSO

*rockpool*(8), *rockpoolctl*(1)
