/* A response on its way from the next handler, whose body is offered to the store before anyone else sees it.
 * Its request pulls it along. Once detached, it goes on by itself for as long as that is worth it. */
#pragma once

#include "proxy/request/request.h"
#include "store/collapse.h"

struct cache_fill {
    struct source *source;
    struct response *response;   /* once its head has come */
    struct store_writer *writer; /* may be NULL */
    uint64_t offset, end;        /* in the whole body: its next byte, and its end or HTTP_LENGTH_UNKNOWN */
    bool has_begun;              /* those are settled, and the body may be read */
    bool keeps_parts;            /* what has come is stored even if the rest does not */
    bool goes_to_the_end;        /* even if nobody waits for it */
    bool is_stored;              /* all that it brought */
    const char *problem;         /* why its writer has failed, or NULL */

    /* Of a body that may be cached but has no stated size. If it is not stored, its size is noted for the next try. */
    bool is_measured;
    struct store_key key;
    uint64_t body_tag;

    /* The rest is for fill.c. */
    size_t written_ahead; /* how much from offset on the writer has */
    struct alarm check;
    struct activity activity; /* once it is detached */
};

/* Takes the source over. */
struct cache_fill *cache_fill_open(struct source *source, struct request *request);

/* As the calls on a source. The last bytes come only once they are stored, so that the client's next request hits. */
enum source_result cache_fill_peek(struct cache_fill *fill, struct body_piece *piece);
void cache_fill_consume(struct cache_fill *fill, size_t bytes);

/* fill may be NULL. */
bool cache_fill_is_storing(const struct cache_fill *fill);

/* Closes a writer that has failed, once it has no followers either. */
void cache_fill_check_writer(struct cache_fill *fill);

/* Has the owner woken within a second. NULL is ignored. */
void cache_fill_check_later(struct cache_fill *fill);

/* Stores nothing more, not even what has come. Its followers learn that their leader has gone. */
void cache_fill_stop_storing(struct cache_fill *fill);

/* Both leave NULL in *holder, and do nothing if that is there. The second closes one that has not begun or has no
 * writer.
 */
void cache_fill_close(struct cache_fill **holder);
void cache_fill_detach(struct cache_fill **holder);
