/* What main.c and the subcommands agree on. A new subcommand is a file, a line here and a row in main.c's table. */
#pragma once

#include "config/config.h"

enum {
    EXIT_USAGE = 2
};

struct invocation {
    const char *config_path; /* from -f; NULL for the default */
    int argument_count;      /* the words after the subcommand's name */
    char **arguments;
};

/* NULL stands for the built-in configuration. */
const char *invocation_config_path(const struct invocation *invocation);

/* As config_load(). Returns NULL after reporting why. */
struct config *invocation_load_config(const struct invocation *invocation, const char *needed);

/* Reports a mistake on the command line, and exits. */
_Noreturn void invocation_reject(const char *problem, const char *word);

/* Each returns the exit status. */
int command_status(const struct invocation *invocation);
int command_purge(const struct invocation *invocation);
int command_explain(const struct invocation *invocation);
int command_trace(const struct invocation *invocation);
int command_ca(const struct invocation *invocation);
int command_object(const struct invocation *invocation);
int command_db(const struct invocation *invocation);
