/* The table of directives, which drives parsing, the defaults and rockpool.conf(5).
 * Each file in config/directives holds the rows of one topic, and the code that reads them. */
#pragma once

#include "config/reading/parser.h"

/* Reads the rest of a line. field points at the member of the config that the row names. */
typedef void directive_parser(struct parser *parser, void *field);

#define AT(member) offsetof(struct config, member)

struct directive {
    const char *name;
    const char *syntax;
    directive_parser *parse;
    size_t offset;
    const char *default_value; /* parsed like a line; NULL if the description gives the default */
    const char *description;
    const char *older_names; /* with spaces between */
};

/* What becomes of a line that is meant for only some workers. */
enum per_worker {
    PER_WORKER_REFUSED,
    PER_WORKER_SHARED, /* all workers get what any is given */
    PER_WORKER_FIRST,  /* all workers get what the first is given */
};

struct topic {
    const char *title;
    const struct directive *directives;    /* ends with a row without a name */
    void (*start)(struct parser *parser);  /* before the file, and after the defaults */
    void (*finish)(struct parser *parser); /* after the file */
    enum per_worker per_worker;
};

extern const struct topic port_topic, service_topic, access_topic, store_topic, caching_topic, forwarding_topic,
    network_topic, header_topic, tls_topic, helper_topic, page_topic, log_topic;

/* Ends with NULL. */
extern const struct topic *const topics[];

/* Directives of Squid's that rockpool does not obey. */
struct foreign_directives {
    const char *names; /* with spaces between */
    const char *reason;
    const char *harmless_value; /* with which a refused one asks for what rockpool does anyway */
};

/* Each ends with a row without names. */
extern const struct foreign_directives directives_without_effect[], directives_refused[];

void directives_start(struct parser *parser);

/* Reads the rest of the line as the directive of that name. */
void directives_apply(struct parser *parser, struct span name, bool is_for_first_worker);

void directives_finish(struct parser *parser);

/* For rows with one plain value. */
directive_parser parse_switch, parse_size, parse_duration, parse_timeout, parse_path, parse_text;
