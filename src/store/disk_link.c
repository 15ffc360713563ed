#include "store/disk_link.h"

#include "base/clock.h"
#include "base/heap.h"

/* How much of the queue each kind of request leaves to the more urgent kinds. */
enum {
    LEFT_BY_WRITES = DISK_REQUESTS_MAX / 4,
    LEFT_BY_READS = DISK_REQUESTS_MAX / 16,
};

void disk_link_open(struct disk_link *link, struct store *store, unsigned worker, unsigned disk)
{
    *link = (struct disk_link){
        .store = store,
        .disk = &store->disks[disk],
        .channel = &store->disks[disk].channels[worker],
        .page_loans = store->workers[worker].page_loans,
        .number = disk,
    };
    TAILQ_INIT(&link->reads);
    TAILQ_INIT(&link->writes);
    link->inherited = queue_pushed(&link->channel->request_queue);
    for (uint32_t i = DISK_REQUESTS_MAX; i > 0; i--)
        link->free_calls[link->free_count++] = i - 1;
}

static void mark_loans(struct disk_link *link, const struct disk_request *request, uint8_t borrower)
{
    if (request->metadata_page != PAGE_NONE)
        link->page_loans[request->metadata_page] = borrower;
    if (request->data_page != PAGE_NONE)
        link->page_loans[request->data_page] = borrower;
}

static uint64_t written_bytes(const struct disk_request *request)
{
    return request->operation == DISK_WRITE ? request->item.metadata_bytes + request->item.data_bytes : 0;
}

static struct disk_calls *timed_calls(struct disk_link *link, const struct disk_call *call)
{
    uint32_t operation = call->request.operation;
    return operation == DISK_READ ? &link->reads : operation == DISK_WRITE ? &link->writes : NULL;
}

bool disk_link_has_room(const struct disk_link *link, enum disk_operation operation)
{
    uint64_t unanswered = queue_pushed(&link->channel->request_queue) - atomic_load(&link->channel->answered);
    uint64_t reserve = operation == DISK_RELEASE ? 0 : operation == DISK_WRITE ? LEFT_BY_WRITES : LEFT_BY_READS;
    return link->free_count > reserve && unanswered < DISK_REQUESTS_MAX - reserve;
}

bool disk_link_send(struct disk_link *link, struct disk_call *call, uint64_t stamp)
{
    struct disk_channel *channel = link->channel;
    if (!disk_link_has_room(link, call->request.operation))
        return false;

    call->request.stamp = stamp;
    call->request.call = link->free_calls[--link->free_count];
    call->position = queue_pushed(&channel->request_queue);
    link->calls[call->request.call] = call;
    link->write_bytes += written_bytes(&call->request);
    call->sent_ms = clock_steady_ms();
    struct disk_calls *timed = timed_calls(link, call);
    if (timed)
        TAILQ_INSERT_TAIL(timed, call, link);
    mark_loans(link, &call->request, (uint8_t)(link->number + 1));
    *QUEUE_BACK(&channel->request_queue, channel->requests) = call->request;
    queue_push(&channel->request_queue, 1);
    link->must_ring = true;
    return true;
}

static void free_call(struct disk_call *call)
{
    free(call);
}

static void overflow(struct disk_link *link, struct disk_overflow release)
{
    struct disk_channel *channel = link->channel;
    struct disk_status *status = link->disk->status;
    link->must_ring = true;
    if (!atomic_load(&status->missed_release) && queue_length(&channel->overflow_queue) < DISK_OVERFLOW_MAX) {
        *QUEUE_BACK(&channel->overflow_queue, channel->overflow) = release;
        queue_push(&channel->overflow_queue, 1);
        return;
    }
    uint64_t seen = atomic_load(&status->missed_stamp);
    while (seen < release.stamp && !atomic_compare_exchange_weak(&status->missed_stamp, &seen, release.stamp))
        continue;
    atomic_store(&status->missed_release, true);
}

void disk_link_release(struct disk_link *link, const struct store_key *key, uint64_t version, uint64_t stamp)
{
    struct disk_call *call = heap_allocate(sizeof(*call));
    *call = (struct disk_call){
        .request = { .operation = DISK_RELEASE,
                     .metadata_page = PAGE_NONE,
                     .data_page = PAGE_NONE,
                     .item = { .key = *key, .version = version, .slice = STORE_HEAD } },
        .on_reply = free_call,
    };
    if (!disk_link_send(link, call, stamp)) {
        free(call);
        overflow(link, (struct disk_overflow){ stamp, version, *key });
    }
}

void disk_link_flush(struct disk_link *link)
{
    if (link->must_ring)
        doorbell_ring(&link->disk->status->doorbell);
    link->must_ring = false;
}

static void deliver(struct disk_link *link, struct disk_call *call, const struct disk_reply *reply)
{
    link->calls[call->request.call] = NULL;
    link->free_calls[link->free_count++] = call->request.call;
    link->write_bytes -= written_bytes(&call->request);
    link->own_answered++;
    link->last_answer_ms = clock_steady_ms();
    struct disk_calls *timed = timed_calls(link, call);
    if (timed)
        TAILQ_REMOVE(timed, call, link);
    call->reply = *reply;
    call->on_reply(call);
}

static void answer(struct disk_link *link, struct disk_call *call, const struct disk_reply *reply)
{
    mark_loans(link, &call->request, 0);
    deliver(link, call, reply);
}

void disk_link_collect(struct disk_link *link)
{
    struct disk_channel *channel = link->channel;
    while (disk_link_has_replies(link)) {
        struct disk_reply reply = *QUEUE_FRONT(&channel->reply_queue, channel->replies);
        queue_pop(&channel->reply_queue, 1);
        if (reply.outcome == DISK_LOST) {
            for (uint32_t i = 0; i < DISK_REQUESTS_MAX; i++)
                if (link->calls[i] && link->calls[i]->position < reply.position)
                    answer(link, link->calls[i], &reply);
            continue;
        }
        struct disk_call *call = reply.call < DISK_REQUESTS_MAX ? link->calls[reply.call] : NULL;
        if (call && call->position == reply.position) /* or else it is for an earlier worker */
            answer(link, call, &reply);
    }
}

void disk_link_close(struct disk_link *link)
{
    link->must_ring = true;
    disk_link_flush(link);
    for (uint32_t i = 0; i < DISK_REQUESTS_MAX; i++)
        if (link->calls[i])
            deliver(link, link->calls[i], &(struct disk_reply){ .outcome = DISK_FAILED });
}

bool disk_link_has_replies(const struct disk_link *link)
{
    return queue_length(&link->channel->reply_queue) > 0;
}

bool disk_link_inheritance_is_settled(struct disk_link *link)
{
    /* A reply is pushed before it is counted, so after collecting, own_answered covers all of ours in this count. */
    uint64_t answered = atomic_load(&link->channel->answered);
    disk_link_collect(link);
    return answered >= link->inherited + link->own_answered;
}

bool disk_link_may_hold(const struct disk_link *link, uint64_t id)
{
    /* The state is read on both sides of the map, which a disker may clear or complete in between. */
    const struct disk_status *status = link->disk->status;
    return !atomic_load(&status->map_is_whole) || slot_map_contains(&link->disk->map, id) ||
           !atomic_load(&status->map_is_whole);
}

bool disk_link_is_loaded(const struct disk_link *link)
{
    return !atomic_load(&link->disk->status->loading_since_ms) && !atomic_load(&link->disk->status->missed_release);
}

static bool has_call_older_than(const struct disk_calls *calls, int64_t age_ms)
{
    return !TAILQ_EMPTY(calls) && TAILQ_FIRST(calls)->sent_ms <= clock_steady_ms() - age_ms;
}

bool disk_link_is_responsive(const struct disk_link *link)
{
    const struct disk_status *status = link->disk->status;
    int64_t loading_since_ms = atomic_load(&status->loading_since_ms);
    uint32_t timeout_ms = link->disk->settings.swap_timeout_ms;
    /* A faster tier that is not ready is not worth any wait. */
    int64_t load_patience_ms = store_disk_is_faster_tier(link->store, link->number) ? 0 : DISK_PATIENCE_MS;
    bool loads_too_long =
        loading_since_ms && (load_patience_ms == 0 || loading_since_ms <= clock_steady_ms() - load_patience_ms);
    return !atomic_load(&status->missed_release) && !loads_too_long &&
           !has_call_older_than(&link->reads, timeout_ms ? timeout_ms : DISK_PATIENCE_MS);
}

bool disk_link_is_silent(const struct disk_link *link, const struct disk_calls *calls)
{
    return has_call_older_than(calls, DISK_SILENCE_MS) && link->last_answer_ms <= clock_steady_ms() - DISK_SILENCE_MS;
}

bool disk_link_writes_are_late(const struct disk_link *link)
{
    uint32_t timeout_ms = link->disk->settings.swap_timeout_ms;
    return timeout_ms && has_call_older_than(&link->writes, timeout_ms);
}
