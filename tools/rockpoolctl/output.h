/* Prints results, which subcommands build as JSON values, for programs or for people. */
#pragma once

#include "admin/json_text.h"

static inline json_t *output_text(struct span text)
{
    return json_text(text);
}

/* Both take over the value. The first prints it on one line; the second prints an object as a line for each field. */
void output_json(json_t *value);
void output_fields(json_t *object);
