#include "proxy/cache/fill.h"

#include "base/heap.h"

enum {
    PIECES_PER_TURN = 4,
    FOLLOWER_CHECK_MS = 1000
};

struct cache_fill *cache_fill_open(struct source *source, struct request *request)
{
    struct cache_fill *fill = heap_allocate(sizeof(*fill));
    *fill = (struct cache_fill){ .source = source };
    alarm_open(&fill->check, request_task(request));
    return fill;
}

bool cache_fill_is_storing(const struct cache_fill *fill)
{
    return fill && fill->writer && !store_writer_problem(fill->writer);
}

void cache_fill_stop_storing(struct cache_fill *fill)
{
    store_writer_close(fill->writer);
    fill->writer = NULL;
}

void cache_fill_check_writer(struct cache_fill *fill)
{
    if (!fill->writer || !store_writer_problem(fill->writer))
        return;
    fill->problem = store_writer_problem(fill->writer);
    if (!store_writer_has_followers(fill->writer))
        cache_fill_stop_storing(fill);
}

void cache_fill_check_later(struct cache_fill *fill)
{
    if (fill)
        alarm_set(&fill->check, FOLLOWER_CHECK_MS);
}

/* Returns false while it must wait. */
static bool end_storing(struct cache_fill *fill, bool commits)
{
    if (fill->writer && commits) {
        enum store_result result = store_writer_commit(fill->writer);
        if (result == STORE_WAIT)
            return false;
        fill->is_stored = result == STORE_READY;
        cache_fill_check_writer(fill);
    }
    cache_fill_stop_storing(fill);
    return true;
}

/* A 206 in chunks may bring more or less than its Content-Range says. Only what is READY has data. */
static enum source_result peek_within_range(struct cache_fill *fill, struct body_piece *piece)
{
    enum source_result result = source_peek(fill->source, piece);
    if (result != SOURCE_READY)
        *piece = (struct body_piece){ SPAN_EMPTY };
    /* An empty body is over only when the source says so, since trailers may come. */
    if (fill->end == HTTP_LENGTH_UNKNOWN || (fill->end == 0 && result == SOURCE_WAIT))
        return result;
    uint64_t left = fill->end - fill->offset;
    bool is_too_long = piece->data.length > left, is_short = piece->last && piece->data.length == 0 && left;
    piece->last = piece->data.length == left;
    if (!is_too_long && !is_short)
        return piece->last ? SOURCE_READY : result;
    fill->keeps_parts &= !is_too_long;
    piece->data = SPAN_EMPTY;
    return SOURCE_FAILED;
}

static enum source_result peek_and_store(struct cache_fill *fill, struct body_piece *piece)
{
    enum source_result result = peek_within_range(fill, piece);
    /* With a stated length it is plain how much has come, and that much can be kept. */
    if (fill->writer && piece->may_be_cut && fill->response->length == HTTP_LENGTH_UNKNOWN) {
        store_writer_withhold(fill->writer, "may-be-cut");
        fill->is_measured = false;
    }
    while (fill->writer && fill->written_ahead < piece->data.length) {
        size_t taken = store_writer_write(fill->writer, span_skip(piece->data, fill->written_ahead));
        if (taken == 0) {
            *piece = (struct body_piece){ span_first(piece->data, fill->written_ahead) };
            return piece->data.length ? SOURCE_READY : SOURCE_WAIT;
        }
        fill->written_ahead += taken;
    }
    if ((result != SOURCE_FAILED && !piece->last) || end_storing(fill, piece->last || fill->keeps_parts))
        return result;
    *piece = (struct body_piece){ SPAN_EMPTY };
    return SOURCE_WAIT;
}

enum source_result cache_fill_peek(struct cache_fill *fill, struct body_piece *piece)
{
    enum source_result result = peek_and_store(fill, piece);
    cache_fill_check_writer(fill);
    struct size_notes *sizes = worker.store.store->sizes;
    struct size_note earlier;
    if (fill->is_measured && (fill->problem || (fill->is_stored && size_notes_get(sizes, &fill->key, &earlier))))
        size_notes_put(
            sizes, &fill->key,
            (struct size_note){ fill->offset + piece->data.length, piece->last && !piece->may_be_cut, fill->body_tag });
    return result;
}

void cache_fill_consume(struct cache_fill *fill, size_t bytes)
{
    source_consume(fill->source, bytes);
    fill->offset += bytes;
    fill->written_ahead -= MIN(bytes, fill->written_ahead);
}

void cache_fill_close(struct cache_fill **holder)
{
    struct cache_fill *fill = *holder;
    if (!fill)
        return;
    store_writer_close(fill->writer);
    source_close(fill->source);
    alarm_close(&fill->check);
    free(fill);
    *holder = NULL;
}

static bool is_worth_going_on(const struct cache_fill *fill)
{
    if (!fill->source || worker.phase == WORKER_ABORTING)
        return false;
    if (store_writer_has_followers(fill->writer))
        return true;
    bool is_wanted =
        fill->goes_to_the_end || caching_finishes_abandoned(&worker.config->caching, fill->offset, fill->end);
    return is_wanted && cache_fill_is_storing(fill) && worker.phase == WORKER_SERVING;
}

/* Returns false once there is nothing more to fetch. */
static bool pull(struct cache_fill *fill)
{
    for (unsigned pieces = 0; is_worth_going_on(fill); pieces++) {
        if (pieces == PIECES_PER_TURN) {
            task_yield(&fill->activity.task);
            return true;
        }
        struct body_piece piece;
        enum source_result result = cache_fill_peek(fill, &piece);
        if (result != SOURCE_READY)
            return result == SOURCE_WAIT;
        cache_fill_consume(fill, piece.data.length);
        if (piece.last)
            break;
    }
    return false;
}

static void run_detached(struct task *task)
{
    struct cache_fill *fill = CONTAINER_OF(task, struct cache_fill, activity.task);
    cache_fill_check_later(fill);
    if (pull(fill))
        return;
    source_close(fill->source);
    fill->source = NULL;
    if (!end_storing(fill, fill->keeps_parts))
        return;
    activity_end(&fill->activity);
    cache_fill_close(&fill);
}

void cache_fill_detach(struct cache_fill **holder)
{
    struct cache_fill *fill = *holder;
    if (!fill || !fill->writer || !fill->has_begun) {
        cache_fill_close(holder);
        return;
    }
    struct task *task = fill->check.task = &fill->activity.task;
    activity_begin(&fill->activity, run_detached);
    source_detach(fill->source, task);
    store_writer_set_owner(fill->writer, task);
    task_wake(task);
    *holder = NULL;
}
