/* Prints results, which subcommands build as JSON values, for programs or for people. */
#pragma once

#include "base/span.h"

#include <jansson.h>

/* Users' bytes as a JSON string. Controls and bytes that are not ASCII become %XX, so that they cannot steer a
 * terminal. */
json_t *output_text(struct span text);

/* Both take over the value. The first prints it on one line; the second prints an object as a line for each field. */
void output_json(json_t *value);
void output_fields(json_t *object);
