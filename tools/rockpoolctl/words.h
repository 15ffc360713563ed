/* The words of a subcommand that asks the running service. */
#pragma once

#include "command.h"

enum {
    WORDS_OPTIONS_MAX = 2
};

struct words {
    bool as_json;
    const char *values[WORDS_OPTIONS_MAX]; /* of the options, in their order; NULL for one that is not given */
    const char *operand;
};

/* options is a list of names that ends in NULL. Each takes a value, after = or as the next word. Exits on a mistake. */
struct words words_read(const struct invocation *invocation, const char *const *options);
