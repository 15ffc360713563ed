/* The command line, which is Squid's. */
#pragma once

#include "master/log_writer.h"

enum action {
    ACTION_RUN,
    ACTION_CREATE_STORES,
    ACTION_PARSE,
    ACTION_SIGNAL,
};

struct options {
    enum action action;
    int signal;              /* to send; 0 only checks */
    const char *config_path; /* NULL for the built-in configuration */
    const char *service_name;
    char extra_lines[256]; /* of configuration */
    bool foreground;
    struct log_copies log_copies; /* of cache_log */
};

/* Exits after -h and -v, and on a mistake. */
struct options options_parse(int argument_count, char **arguments);
