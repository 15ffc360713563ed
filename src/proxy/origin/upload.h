/* The body of a request, as a source that can be read again from its start, for a request that must be sent again.
 * It keeps a copy of what has been read, as far as memory allows. */
#pragma once

#include "base/byte_queue.h"
#include "proxy/request/request.h"

enum {
    UPLOAD_KEPT_BYTES_MAX = 2 * MIB,
    UPLOAD_WORKER_BYTES_MAX = 64 * MIB
};

struct upload {
    struct source source;
    struct request *request; /* NULL once it is detached */
    struct byte_queue kept;
    size_t offset;     /* in kept, of what is to be read next */
    struct span fresh; /* the last peek at the client's body */
    bool keeps;
};

/* Without a client, its source waits for ever. */
void upload_open(struct upload *upload, struct request *request);
void upload_close(struct upload *upload);

/* Whether all of the body will be kept, as far as its length is known. */
bool upload_may_be_kept(const struct upload *upload);

/* Starts again. Returns false if some of the body is no longer there. */
bool upload_rewind(struct upload *upload);

/* Says that there will be no rewind. */
void upload_stop_keeping(struct upload *upload);
