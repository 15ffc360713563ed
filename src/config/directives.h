/* The table of directives, which drives parsing, the defaults and rockpool.conf(5). */
#pragma once

#include "config/parser.h"

/* Reads the rest of a line. field points at the member of the config that the row names. */
typedef void directive_parser(struct parser *parser, void *field);

struct directive {
    const char *name;
    const char *syntax;
    directive_parser *parse;
    size_t offset;
    const char *default_value; /* parsed like a line; NULL if the description gives the default */
    const char *description;
};

/* Ends with a row without a name. */
extern const struct directive directives[];

const struct directive *directives_find(struct span name);

/* The directive that name may be a slip for, or NULL. */
const char *directives_suggest(struct span name);

/* access_lines.c */
directive_parser parse_acl, parse_rule;

/* cache_lines.c */
directive_parser parse_cache_dir, parse_memory_cache_shared, parse_refresh_pattern;

/* service_lines.c */
directive_parser parse_http_port, parse_workers, parse_visible_hostname, parse_access_log, parse_cache_log,
    parse_dns_nameservers, parse_hosts_file;
