/* Makes users' text safe for the place that it is written to. */
#pragma once

#include "config/format.h"

void format_encode(struct text *out, struct span value, enum format_encoding encoding);

/* The length of the well-formed UTF-8 sequence that starts text with a byte past ASCII, or else 0. */
size_t format_utf8_length(struct span text);
