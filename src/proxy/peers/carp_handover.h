/* Moving an object to its new owner while CARP membership changes. The proxy in front names the old owner:
 *
 *   Rockpool-Old-Owner: HOST:PORT [tls]
 *   Connection: Rockpool-Old-Owner
 *
 * The field counts only if Connection names it, which no proxy passes on, and if ring_access allows its sender. */
#pragma once

#include "proxy/policy/outgoing_fields.h"

enum {
    HANDOVER_LINES_BYTES_MAX = URL_HOST_BYTES_MAX + 96,
    HANDOVER_PATIENCE_SECONDS = 5 /* for the old owner to accept, and again to answer */
};

void handover_write_field(struct text *out, const struct peer *old_owner);

/* The parent that a request names, in the request's arena, or NULL. It has no TLS options of its own. */
const struct peer *handover_read_field(struct request *request);

/* Asks ring_access about the sender itself, whatever X-Forwarded-For says. As checks_decide(). */
enum verdict handover_decide(struct request *request);

/* An old owner does not hear of a PURGE or PUT here, so the URLs of the latest are remembered, for all workers. */
void handover_prepare(void);
void handover_note_change(struct span url);

/* Whether an old owner's copy could serve the fetch that is starting, and whether its answer is such a copy. */
bool handover_may_ask(const struct request *request, const struct peer *old_owner);
bool handover_accepts(const struct http_head *response, enum old_copy_use use);
