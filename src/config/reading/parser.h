/* The state of one reading of a configuration, and the words and kinds of value that many directives share. */
#pragma once

#include "config/config.h"
#include "config/reading/report.h"
#include "config/reading/snapshot.h"

enum {
    ACL_BUCKETS = 1024
};

struct parser {
    struct config *config;
    struct stash *stash; /* the config's */
    struct config_snapshot *snapshot;
    struct report *report;
    const char *path, *service_name;
    const char *only; /* if set, the lines of directives that it does not name are passed over */

    struct line_place place;
    const struct directive *directive;
    struct span rest; /* of the line */

    /* What ${process_number} ranges over, and what came of that. */
    unsigned assumed_workers, stated_workers;
    bool saw_process_macro;
    bool line_is_for_some_workers;

    unsigned include_depth, include_count, resolved_hosts;
    bool quotes_enclose_values; /* rather than the names of list files */
    bool has_hosts_file, has_access_log, has_bad_peer;
    struct acl_entry *acl_buckets[ACL_BUCKETS], *newest_acl;
    struct named_format *log_formats;
    struct auth_scheme auth_schemes[2];
};

/* The arguments for "%.*s", cut short for a message. */
#define SHOWN(word) SPAN_ARGS(span_first(word, 200))

/* An error gives up the rest of the line, and returns false. */
bool parser_error(struct parser *parser, const char *format, ...) PRINTF_LIKE(2);
void parser_notice(const struct parser *parser, const char *format, ...) PRINTF_LIKE(2);

/* Reports the problem with word, or its absence, and shows the directive's syntax. Returns false. */
bool parser_reject(struct parser *parser, struct span word, const char *expected);

/* The next word; empty at the end of the line or the start of a comment. */
struct span parser_word(struct parser *parser);
struct span parser_peek(const struct parser *parser);

/* The same for a regular expression, in which a backslash keeps a blank from ending the word. */
struct span parser_pattern_word(struct parser *parser);

static inline bool parser_next(struct parser *parser, struct span *word)
{
    *word = parser_word(parser);
    return word->length;
}

/* Takes the next word if it is this one, in any letter case. */
bool parser_take(struct parser *parser, struct span word);

/* The rest of the line as it is, comments and all; without its quotes, if it is one quoted string. */
struct span parser_rest(struct parser *parser);

/* Each reads one value, or reports an error and returns false. */
bool parser_number(struct parser *parser, uint64_t least, uint64_t most, uint64_t *number);
bool parser_switch(struct parser *parser, bool *on);
bool parser_size(struct parser *parser, uint64_t *bytes);
bool parser_duration(struct parser *parser, int64_t *milliseconds);

/* A size, after which other words may follow; "none" and negative numbers give UINT64_MAX. */
bool parser_limit(struct parser *parser, uint64_t unit_bytes, uint64_t *bytes);

/* One of names, which has | between them. Gives its index. */
bool parser_choice(struct parser *parser, const char *names, unsigned *index);

/* A word, or anything in double quotes, where a backslash escapes. The value is followed by a NUL. */
bool parser_string(struct parser *parser, const char *expected, struct span *value);

/* A string that names a file. "none" gives NULL. */
bool parser_path(struct parser *parser, const char **path);

/* Compiles expression, or reports an error and returns NULL. */
const struct pattern *parser_pattern(struct parser *parser, struct span expression, bool ignore_case);

/* Compiles text. Codes for what rockpool does not record are refused, unless this is for a log. */
bool parser_format(struct parser *parser, struct span text, enum format_encoding usual, bool for_log,
                   struct format *format);

/* The index of word among names, in any letter case, or -1. */
int parser_find_name(const char *names, char separator, struct span word);
