/* Puts the parents that may take a request in order, as Squid does: those chosen by a hash, best first, or the one
 * whose turn it is, or the first that is up; then any others. If there is no way at all, a default parent is
 * tried though it is down. */
#pragma once

#include "proxy/peers/route.h"

/* Appends them to the route's hops, leaving room for one more. */
void parent_choice_add(struct route *route, struct request *request, bool may_go_direct);
