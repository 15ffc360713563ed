/* A response's body on its way from the origin, offered to the store before anyone else sees it.
 * Its client pulls it along. Once let go, it goes on by itself for as long as that is worth it. */
#pragma once

#include "proxy/serve/stream.h"
#include "store/collapse.h"

struct download {
    struct fetch *fetch;         /* NULL if there is no download */
    struct store_writer *writer; /* may be NULL */
    uint64_t offset, end;        /* in the whole body: its next byte, and its end or HTTP_LENGTH_UNKNOWN */
    size_t written_ahead;        /* how much from offset on the writer has */
    bool keeps_parts;            /* what has come is stored even if the rest does not */
    bool goes_to_the_end;        /* even if nobody waits for it */
    bool is_stored;              /* all that it brought */
    const char *problem;         /* why its writer has failed, or NULL */

    /* Of a body that may be cached but has no stated size. If it is not stored, its size is noted for the next try. */
    bool is_measured;
    struct store_key key;
    uint64_t body_tag;
};

/* As fetch_peek(). The last bytes come only once they are stored, so that the client's next request is a hit. */
enum body_state download_peek(struct download *download, struct span *data);
void download_consume(struct download *download, size_t bytes);

bool download_is_storing(const struct download *download);

/* Closes a writer that has failed, once it has no followers either. */
void download_check_writer(struct download *download);

/* Whether others wait for a download whose fetch, which it may not own yet, has long been silent. */
bool download_holds_others_up(const struct download *download, struct fetch *fetch);

/* Stores nothing more, not even what has come. Its followers learn that their leader has gone. */
void download_stop_storing(struct download *download);

/* Leaves *download empty. Does nothing to an empty one. */
void download_let_go(struct download *download);
