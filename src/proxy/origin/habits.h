/* What a worker has lately learned about the servers that it connects to. It only ever saves time or trouble, so an
 * entry may be lost at any moment. A server is known by a hash. */
#pragma once

#include "base/common.h"

enum habit {
    HABIT_CHOOSES_HTTP1, /* in the TLS handshake */
    HABIT_FAILS_HTTP2,
    HABIT_KEEPS_CONNECTIONS,
    HABIT_DROPS_CONNECTIONS, /* it has closed a kept one on a request that could not be sent again */
    HABIT_COUNT
};

enum {
    HABIT_LIFETIME_MS = 10 * 60 * 1000
};

void habit_note(uint64_t server, enum habit habit);
void habit_forget(uint64_t server, enum habit habit);
bool habit_is_known(uint64_t server, enum habit habit);

/* How many HTTP/2 streams the server takes on a connection; 0 if that is not known. */
void habit_note_stream_limit(uint64_t server, uint32_t limit);
uint32_t habit_stream_limit(uint64_t server);
