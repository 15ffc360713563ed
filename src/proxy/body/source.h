/* Where a message comes from: a fetch, the cache, a stored entry, a generated page, the body of a client's request, or
 * a filter over another source. A source moves only when it is asked, which is all the back-pressure there is. */
#pragma once

#include "base/loop.h"
#include "proxy/body/failure.h"
#include "proxy/body/response.h"

enum source_result {
    SOURCE_READY,
    SOURCE_WAIT,   /* the request's task is woken when it is worth asking again */
    SOURCE_FAILED, /* see source_failure() */
};

struct body_piece {
    struct span data;     /* empty only if it is the last */
    bool last;            /* nothing follows data */
    struct span trailers; /* field lines, with the last */
    bool may_be_cut;      /* from this piece on, nothing proves where the body ends, so it must not be stored */
};

struct source {
    const struct source_operations *operations;
    struct source *inner; /* of a filter */
    struct failure failure;
};

/* The functions below say what each must do. Any may be NULL: then one of the first four is left to the inner source.
 * The other four are called on every source of a stack, the innermost first. */
struct source_operations {
    enum source_result (*head)(struct source *source, struct response **response);
    enum source_result (*peek)(struct source *source, struct body_piece *piece);
    void (*consume)(struct source *source, size_t bytes);
    void (*seek)(struct source *source, const struct byte_range *parts, size_t count);

    void (*stall)(struct source *source);
    void (*pause)(struct source *source);
    void (*detach)(struct source *source, struct task *owner);
    void (*close)(struct source *source);
};

/* Call until it fails or gives a response that is not interim. The caller may change that one, which lasts until the
 * source is closed, though source_pause() may move its text. A request's body has no head. */
enum source_result source_head(struct source *source, struct response **response);

/* The body from where it has been consumed. The piece means something only with SOURCE_READY, and lasts until the next
 * call on this source or on the store. Consume what has been used of it before any other call. */
enum source_result source_peek(struct source *source, struct body_piece *piece);
void source_consume(struct source *source, size_t bytes);

/* Only for a response that has parts: the body goes on at the first of these, and the others will be wanted later. */
void source_seek(struct source *source, const struct byte_range *parts, size_t count);

/* Call in place of source_peek() while no bytes can be taken. The source still sends what it has to send, and sees to
 * it that others do not wait for it. */
void source_stall(struct source *source);

/* Call before the task returns to the event loop, unless the source is closed. Ends its view of the store. */
void source_pause(struct source *source);

/* For a fetch whose head has come and that is to outlive its request. From now on it wakes owner. */
void source_detach(struct source *source, struct task *owner);

/* NULL is ignored. */
void source_close(struct source *source);

/* After SOURCE_FAILED. */
const struct failure *source_failure(const struct source *source);

static inline enum source_result source_fail(struct source *source, enum failure_kind kind, unsigned status,
                                             const char *cause)
{
    source->failure = (struct failure){ kind, status, cause };
    return SOURCE_FAILED;
}
