#include "config/directives.h"

static void parse_switch(struct parser *parser, void *field)
{
    parser_switch(parser, field);
}

static void parse_size(struct parser *parser, void *field)
{
    parser_size(parser, field);
}

static void parse_average_size(struct parser *parser, void *field)
{
    if (parser_size(parser, field) && *(uint64_t *)field < 256)
        parser_error(parser, "%s must be at least 256 bytes", parser->directive->name);
}

static void parse_duration(struct parser *parser, void *field)
{
    parser_duration(parser, field);
}

static void parse_timeout(struct parser *parser, void *field)
{
    if (parser_duration(parser, field) && *(int64_t *)field == 0)
        parser_error(parser, "%s must be longer than zero; write a time such as 30 seconds", parser->directive->name);
}

static void parse_path(struct parser *parser, void *field)
{
    parser_path(parser, field);
}

static void parse_switch_without_effect(struct parser *parser, void *field)
{
    bool on;
    if (parser_switch(parser, &on))
        parser_notice(parser, "%s has no effect in rockpool", parser->directive->name);
}

#define AT(member) offsetof(struct config, member)

const struct directive directives[] = {
    { "http_port", "[ADDRESS:]PORT", parse_http_port, 0, NULL,
      "Where to take requests. A port alone means every address, IPv4 and IPv6. Up to 64 lines. "
      "With none, 127.0.0.1:3128." },
    { "workers", "NUMBER", parse_workers, 0, NULL,
      "How many processes serve requests, up to 128. The default is one for each core that rockpool may use." },
    { "visible_hostname", "NAME", parse_visible_hostname, 0, NULL,
      "This proxy's name in Via, Cache-Status and error pages; by default the machine's. A request whose Via has "
      "this name and rockpool's comment is a loop, so two rockpools in a chain need different names." },
    { "pid_filename", "PATH|none", parse_path, AT(pid_filename), NULL,
      "Where the master writes its process id, and where -k looks for it. The default is /run/NAME.pid for root and "
      "NAME.pid in the user's cache folder for others, with the NAME of -n." },
    { "shutdown_lifetime", "TIME", parse_duration, AT(shutdown_lifetime_ms), "30 seconds",
      "How long requests under way get to finish at a shutdown. Idle connections are closed at once." },

    { "acl", "NAME TYPE [-i] VALUE...", parse_acl, 0, NULL,
      "Names a test of a request; see ACCESS LISTS. More lines with the same name add values." },
    { "http_access", "allow|deny [!]ACL...", parse_rule, AT(http_access), NULL,
      "Who may ask for what. The first line whose ACLs all match decides; if none does, the answer is the opposite "
      "of the last line's. With no lines, everything is denied." },

    { "cache_mem", "SIZE", parse_size, AT(cache_mem), "256 MB",
      "The size of the memory tier, which all workers share, up to 1 TB. Below 1 MB there is none." },
    { "memory_cache_shared", "on|off", parse_memory_cache_shared, 0, NULL,
      "The memory tier is always shared; off only gives a notice." },
    { "maximum_object_size_in_memory", "SIZE", parse_size, AT(maximum_object_size_in_memory), "512 KB",
      "Larger bodies, and those over a quarter of cache_mem, are kept on disk only." },
    { "cache_dir", "rock|ufs|aufs|diskd FOLDER|DEVICE MEGABYTES [OPTION...]", parse_cache_dir, 0, NULL,
      "A disk store of that size, from 16 MB to 256 TB, on a block device or in the file rockpool.db inside FOLDER; "
      "see DISK STORES. Up to 64 lines. With none, only memory is used." },
    { "minimum_object_size", "SIZE", parse_size, AT(minimum_object_size), "0 KB", "Smaller bodies are not stored." },
    { "store_avg_object_size", "SIZE", parse_average_size, AT(store_avg_object_size), "13 KB",
      "A cache_dir's map has room for its size divided by this. Lower it for a store of tiny objects." },
    { "collapsed_forwarding", "on|off", parse_switch, AT(collapsed_forwarding), "on",
      "Clients that ask for the same missing object share one fetch." },
    { "cache_set_cookie", "on|off", parse_switch, AT(cache_set_cookie), "off",
      "Stores Set-Cookie fields and replays them on hits, which at a shared site hands one person's login to the "
      "next." },
    { "max_stale", "TIME", parse_duration, AT(max_stale_ms), "1 week",
      "How long past its freshness a response may be served when the origin cannot be reached." },
    { "maximum_object_size", "SIZE", parse_size, AT(maximum_object_size), NULL,
      "Larger bodies are passed on but not stored. The default is a quarter of the largest cache_dir; "
      "no cache_dir takes a body over half its size." },
    { "refresh_pattern", "[-i] REGEX MIN PERCENT% MAX [OPTION...]", parse_refresh_pattern, 0, NULL,
      "How long a response stays fresh if its origin does not say; see FRESHNESS. The first line that matches the "
      "URL counts. Where none does: 0 20% 4320." },

    { "access_log", "[stdio:]PATH [squid] | none", parse_access_log, 0, NULL,
      "A file that gets one line for each request; see ACCESS LOG. Up to 16 lines. By default there is none." },
    { "strip_query_terms", "on|off", parse_switch, AT(strip_query_terms), "on",
      "Leaves what follows the ? of a URL out of the access log, since it often holds secrets." },
    { "cache_log", "[stdio:]PATH", parse_cache_log, 0, NULL,
      "Where rockpool reports on itself. The default is standard error, which is closed in the background." },

    { "dns_nameservers", "ADDRESS[:PORT]...", parse_dns_nameservers, 0, NULL,
      "Up to 16 name servers to ask instead of those in /etc/resolv.conf." },
    { "hosts_file", "PATH|none", parse_hosts_file, 0, NULL,
      "Names that are answered without DNS. It is read at the start. The default is /etc/hosts." },
    { "dns_timeout", "TIME", parse_timeout, AT(dns_timeout_ms), "30 seconds", "How long a name lookup may take." },
    { "connect_timeout", "TIME", parse_timeout, AT(connect_timeout_ms), "1 minute",
      "How long an origin may take to accept a connection, over all its addresses." },
    { "read_timeout", "TIME", parse_timeout, AT(read_timeout_ms), "15 minutes",
      "How long a response, an upload or a tunnel may stay silent." },
    { "write_timeout", "TIME", parse_timeout, AT(write_timeout_ms), "15 minutes",
      "How long a client may go without taking any of its response." },
    { "request_timeout", "TIME", parse_timeout, AT(request_timeout_ms), "5 minutes",
      "How long a client may take over the head of a request." },
    { "client_idle_pconn_timeout", "TIME", parse_timeout, AT(client_idle_pconn_timeout_ms), "2 minutes",
      "How long a client's connection is kept between requests." },
    { "server_idle_pconn_timeout", "TIME", parse_timeout, AT(server_idle_pconn_timeout_ms), "1 minute",
      "How long an unused connection to an origin is kept." },

    { "pinger_enable", "on|off", parse_switch_without_effect, 0, NULL, "Has no effect: rockpool has no pinger." },
    { 0 },
};

const struct directive *directives_find(struct span name)
{
    for (const struct directive *directive = directives; directive->name; directive++)
        if (span_equals_nocase(span_of(directive->name), name))
            return directive;
    return NULL;
}

enum {
    SUGGESTED_NAME_BYTES_MAX = 63,
    SUGGESTED_EDITS_MAX = 2
};

static size_t edit_distance(struct span typed, struct span known)
{
    size_t row[SUGGESTED_NAME_BYTES_MAX + 1];
    for (size_t i = 0; i <= typed.length; i++)
        row[i] = i;
    for (size_t k = 0; k < known.length; k++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= typed.length; i++) {
            size_t replaced = diagonal + (ascii_lower(typed.data[i - 1]) != known.data[k]);
            diagonal = row[i];
            row[i] = MIN(replaced, MIN(row[i], row[i - 1]) + 1);
        }
    }
    return row[typed.length];
}

const char *directives_suggest(struct span name)
{
    const char *best = NULL;
    size_t best_distance = SUGGESTED_EDITS_MAX + 1;
    for (const struct directive *directive = directives; directive->name; directive++) {
        size_t distance = edit_distance(span_first(name, SUGGESTED_NAME_BYTES_MAX), span_of(directive->name));
        if (distance < best_distance) {
            best = directive->name;
            best_distance = distance;
        }
    }
    return best;
}
