#include "proxy/cache/fill.h"

#include "base/heap.h"
#include "proxy/origin/fetch.h"

enum {
    PIECES_PER_TURN = 4,
    FOLLOWER_CHECK_MS = 1000
};

void download_stop_storing(struct download *download)
{
    store_writer_close(download->writer);
    download->writer = NULL;
}

void download_check_writer(struct download *download)
{
    if (!download->writer || !store_writer_problem(download->writer))
        return;
    download->problem = store_writer_problem(download->writer);
    if (!store_writer_has_followers(download->writer))
        download_stop_storing(download);
}

/* Returns false while it must wait. */
static bool end_storing(struct download *download, bool commits)
{
    if (download->writer && commits) {
        enum store_result result = store_writer_commit(download->writer);
        if (result == STORE_WAIT)
            return false;
        download->is_stored = result == STORE_READY;
        download_check_writer(download);
    }
    download_stop_storing(download);
    return true;
}

/* A 206 in chunks may bring more or less than its Content-Range says. */
static enum body_state peek_within_range(struct download *download, struct span *data)
{
    enum body_state state = fetch_peek(download->fetch, data);
    if (download->end == HTTP_LENGTH_UNKNOWN)
        return state;
    uint64_t left = download->end - download->offset;
    if (data->length > left) {
        *data = SPAN_EMPTY;
        download->keeps_parts = false;
        return BODY_BROKEN;
    }
    if (data->length == left)
        return BODY_WHOLE;
    return state == BODY_WHOLE ? BODY_BROKEN : state;
}

bool download_holds_others_up(const struct download *download, struct fetch *fetch)
{
    return download->writer && fetch_is_overdue(fetch) && store_writer_has_followers(download->writer);
}

static enum body_state peek_and_store(struct download *download, struct span *data)
{
    enum body_state state = peek_within_range(download, data);
    if (state == BODY_OPEN && data->length == 0 && download_holds_others_up(download, download->fetch))
        end_storing(download, download->keeps_parts);
    while (download->writer && download->written_ahead < data->length) {
        size_t taken = store_writer_write(download->writer, span_skip(*data, download->written_ahead));
        if (taken == 0) {
            *data = span_first(*data, download->written_ahead);
            return BODY_OPEN;
        }
        download->written_ahead += taken;
    }
    if (state == BODY_OPEN || end_storing(download, state == BODY_WHOLE || download->keeps_parts))
        return state;
    *data = SPAN_EMPTY;
    return BODY_OPEN;
}

enum body_state download_peek(struct download *download, struct span *data)
{
    enum body_state state = peek_and_store(download, data);
    download_check_writer(download);
    struct size_notes *sizes = worker.store.store->sizes;
    struct size_note earlier;
    if (download->is_measured &&
        (download->problem || (download->is_stored && size_notes_get(sizes, &download->key, &earlier))))
        size_notes_put(sizes, &download->key,
                       (struct size_note){ download->offset + data->length, state == BODY_WHOLE, download->body_tag });
    return state;
}

void download_consume(struct download *download, size_t bytes)
{
    fetch_consume(download->fetch, bytes);
    download->offset += bytes;
    download->written_ahead -= MIN(bytes, download->written_ahead);
}

bool download_is_storing(const struct download *download)
{
    return download->writer && !store_writer_problem(download->writer);
}

/* Without a client. */
struct loose_download {
    struct activity activity;
    struct download download;
    struct alarm check;
};

static bool is_worth_going_on(const struct download *download)
{
    if (!download->fetch || worker.phase == WORKER_ABORTING)
        return false;
    if (store_writer_has_followers(download->writer))
        return true;
    bool is_wanted = download->goes_to_the_end ||
                     caching_finishes_abandoned(&worker.config->caching, download->offset, download->end);
    return is_wanted && download_is_storing(download) && worker.phase == WORKER_SERVING;
}

/* Returns false once there is nothing more to fetch. */
static bool pull(struct loose_download *loose)
{
    for (unsigned pieces = 0; is_worth_going_on(&loose->download); pieces++) {
        if (pieces == PIECES_PER_TURN) {
            task_yield(&loose->activity.task);
            return true;
        }
        struct span data;
        enum body_state state = download_peek(&loose->download, &data);
        download_consume(&loose->download, data.length);
        if (state != BODY_OPEN || data.length == 0)
            return state == BODY_OPEN;
    }
    return false;
}

static void run_loose(struct task *task)
{
    struct loose_download *loose = CONTAINER_OF(task, struct loose_download, activity.task);
    struct download *download = &loose->download;
    if (pull(loose)) {
        alarm_set(&loose->check, FOLLOWER_CHECK_MS);
        return;
    }
    fetch_close(download->fetch);
    download->fetch = NULL;
    if (!end_storing(download, download->keeps_parts))
        return;
    alarm_close(&loose->check);
    activity_end(&loose->activity);
    free(loose);
}

void download_let_go(struct download *download)
{
    if (download->writer && download->fetch) {
        struct loose_download *loose = heap_allocate(sizeof(*loose));
        struct task *task = &loose->activity.task;
        loose->download = *download;
        activity_begin(&loose->activity, run_loose);
        alarm_open(&loose->check, task);
        fetch_change_owner(download->fetch, task);
        store_writer_set_owner(download->writer, task);
        task_wake(task);
    } else {
        store_writer_close(download->writer);
        fetch_close(download->fetch);
    }
    *download = (struct download){ 0 };
}
