/* Makes users' text safe for the place that it is written to. */
#pragma once

#include "config/format.h"

void format_encode(struct text *out, struct span value, enum format_encoding encoding);
