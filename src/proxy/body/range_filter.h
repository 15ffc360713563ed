/* Cuts the parts that a response names out of its body, and makes it a 206: of one range, or multipart/byteranges.
 * A response without parts passes unchanged. */
#pragma once

#include "proxy/body/source.h"

/* It lies in the arena, and takes inner over. */
struct source *range_filter_open(struct source *inner, struct arena *arena);
