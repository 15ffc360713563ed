/* Reads squid.conf syntax: lines, words, and the kinds of value that many directives share. */
#pragma once

#include "config/config.h"

struct parser {
    struct config *config;
    const char *file;
    unsigned line;
    const struct directive *directive;
    struct span rest; /* of the line */
    unsigned errors;
    bool has_hosts_file;
};

/* Applies each line of text. file names it in messages. */
void parser_read_text(struct parser *parser, const char *file, const char *text);
void parser_apply_defaults(struct parser *parser);

/* Print "FILE:LINE: message". An error gives up the rest of the line, and returns false. */
bool parser_error(struct parser *parser, const char *format, ...) PRINTF_LIKE(2);
void parser_notice(const struct parser *parser, const char *format, ...) PRINTF_LIKE(2);

/* Reports the problem with word, or its absence, and shows the directive's syntax. Returns false. */
bool parser_reject(struct parser *parser, struct span word, const char *expected);

/* The next word; empty at the end of the line or the start of a comment. */
struct span parser_word(struct parser *parser);

/* Takes the next word if it is this one, in any letter case. */
bool parser_take(struct parser *parser, struct span word);

/* Each reads one value, or reports an error and returns false. */
bool parser_number(struct parser *parser, uint64_t least, uint64_t most, uint64_t *number);
bool parser_switch(struct parser *parser, bool *on);
bool parser_size(struct parser *parser, uint64_t *bytes);
bool parser_duration(struct parser *parser, int64_t *milliseconds);

/* The value of an option: digits, and perhaps KB, MB, GB or TB. Reports nothing. */
bool parser_scaled_number(struct span text, uint64_t *number);

/* A file name, in double quotes if it has spaces. "none" gives NULL. Frees the old *path. */
bool parser_path(struct parser *parser, char **path);
