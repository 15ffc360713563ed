/* Which parents this worker has found to be down. They are known by host and port, so a reload forgets nothing. */
#pragma once

#include "config/forwarding.h"

/* True also for one that is down, once it has rested. */
bool health_allows(const struct peer *peer);

/* One request at a time finds out whether a parent is back: for the others it rests again. */
void health_note_attempt(const struct peer *peer, int64_t rest_ms);

void health_note_failure(const struct peer *peer, int64_t rest_ms, const char *cause);
void health_note_success(const struct peer *peer);
