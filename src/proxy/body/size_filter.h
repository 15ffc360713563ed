/* Fails a body that outgrows a limit, in place of the piece that would pass it. */
#pragma once

#include "proxy/body/source.h"

/* It lies in the arena, and takes inner over. *bytes_max need not be known until the body starts. */
struct source *size_filter_open(struct source *inner, const uint64_t *bytes_max, struct failure failure,
                                struct arena *arena);
