/* Moving an object to its new owner while CARP membership changes. The proxy in front names the old owner:
 *
 *   Rockpool-Old-Owner: HOST:PORT [tls]
 *   Connection: Rockpool-Old-Owner
 *
 * The field counts only if Connection names it, which no proxy passes on, and if ring_access allows its sender. */
#pragma once

#include "proxy/serve/transaction.h"

#define RING_FIELD "Rockpool-Old-Owner"

enum {
    RING_LINES_BYTES_MAX = URL_HOST_BYTES_MAX + 96,
    RING_PATIENCE_SECONDS = 5 /* for the old owner to accept, and again to answer */
};

void ring_write_field(struct text *out, const struct peer *old_owner);

/* The parent that a request names, in the transaction's arena, or NULL. It has no TLS options of its own. */
const struct peer *ring_read_field(struct transaction *transaction);

/* Asks ring_access about the sender itself, whatever X-Forwarded-For says. As checks_decide(). */
enum verdict ring_decide(struct transaction *transaction);

/* An old owner does not hear of a PURGE or PUT here, so the URLs of the latest are remembered, for all workers. */
void ring_prepare(void);
void ring_note_change(struct span url);

/* Whether an old owner's copy could serve the fetch that is starting, and whether its answer is such a copy. */
bool ring_may_ask(const struct transaction *transaction, const struct peer *old_owner);
bool ring_accepts(const struct transaction *transaction, const struct http_head *response);
