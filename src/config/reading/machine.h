/* Everything that reading a configuration asks of the machine. Answers pass through the snapshot, so that a worker's
 * reading gets the master's answers and blocks on nothing. */
#pragma once

#include "config/reading/parser.h"

/* Returns text on the heap, or NULL with *problem saying why not. files_read_text() is one. */
typedef char *machine_question(const char *subject, const char **problem);

machine_question machine_file_names; /* that a glob matches, in order, one a line */
machine_question machine_program;    /* nothing, if it can be run */
machine_question machine_file_kind;  /* device, folder or file */
machine_question machine_user;       /* the user's id and group id; of the default user, for an empty name */
machine_question machine_group;      /* its id */
machine_question machine_addresses;  /* of a host, with spaces between */
machine_question machine_host_name;
machine_question machine_cores;        /* that this process may use; the subject is the root of /proc and /sys */
machine_question machine_cache_folder; /* the user's, for a service name */
machine_question machine_run_folder;   /* likewise, or /run for root */

/* The answer lasts as long as the config, and is followed by a NUL. Its data is NULL if there is a *problem. */
struct span machine_ask(struct parser *parser, machine_question *question, const char *subject, const char **problem);

/* For questions whose failure needs no words. */
struct span machine_try(struct parser *parser, machine_question *question, const char *subject);

/* A text file. If it cannot be read, this reports an error that calls it what, and the data is NULL. */
struct span machine_read(struct parser *parser, const char *what, const char *path);
