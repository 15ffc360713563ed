/* The name and name=value options at the end of a line, read by table. */
#pragma once

#include "config/reading/parser.h"

struct line_option;

/* value has no data if the option had no =. Reports an error and returns false if it is bad. */
typedef bool option_reader(struct parser *parser, const struct line_option *option, struct span value, void *field);

struct line_option {
    const char *names;    /* with spaces between */
    option_reader *read;  /* NULL for an option without effect, which gets one notice */
    size_t offset;        /* of the field in the structure being filled */
    uint64_t least, most; /* of a number */
    const char *refusal;  /* why the option is not supported, if it is not */
};

option_reader option_switch; /* bool: alone, =on or =off */
option_reader option_number; /* uint64_t; KB, MB, GB or TB may be joined to it */
option_reader option_text;   /* const char * */

/* A table, which ends with a row without names, and the structure that it fills. */
struct option_target {
    const struct line_option *options;
    void *structure;
};

/* Reads the rest of the line. second may have no table. */
bool options_read(struct parser *parser, struct option_target first, struct option_target second);

/* The same for one table, stopping at the first word for which is_option() is false. */
bool options_read_while(struct parser *parser, struct option_target target, bool (*is_option)(struct span word));

/* Reports that an option's value is not what was expected. Returns false. */
bool option_reject(struct parser *parser, const struct line_option *option, struct span value, const char *expected);
