#include "disker/requests.h"

#include "base/heap.h"

/* A smaller body is cheaper to write again than to read separately. */
#define KEPT_BODY_BYTES_MIN (8 * KIB)

struct disk_job {
    struct requests *requests;
    unsigned worker;
    struct disk_request request;
    struct disk_reply reply;
    struct volume_read read;
    uint64_t barrier;
    TAILQ_ENTRY(disk_job) link;
    LIST_ENTRY(disk_job) by_key;
};

static void push_reply(struct requests *requests, unsigned worker, const struct disk_reply *reply)
{
    struct disk_channel *channel = &requests->disk->channels[worker];
    /* It has room for twice what a worker may ask, so it fills only if nobody is there to read it. */
    if (queue_length(&channel->reply_queue) < COUNT_OF(channel->replies)) {
        *QUEUE_BACK(&channel->reply_queue, channel->replies) = *reply;
        queue_push(&channel->reply_queue, 1);
    }
    requests->must_ring[worker] = true;
}

static void answer(struct disk_job *job, enum disk_outcome outcome)
{
    job->reply.outcome = (uint8_t)outcome;
    push_reply(job->requests, job->worker, &job->reply);
    atomic_fetch_add(&job->requests->disk->channels[job->worker].answered, 1);
    free(job);
}

static void on_read(struct volume_read *read, const struct store_record *record)
{
    struct disk_job *job = CONTAINER_OF(read, struct disk_job, read);
    if (record) {
        job->reply.item = record->item;
        job->reply.payload_offset = (uint16_t)(record->data - record->item.metadata_bytes - read->page);
    }
    answer(job, record ? DISK_DONE : read->missed_for_delay ? DISK_LATE : DISK_FAILED);
}

static char *page_of(const struct disk_job *job, uint32_t page)
{
    return page < IO_PAGES_PER_WORKER ? store_page(job->requests->store, job->worker, page) : NULL;
}

static bool is_acceptable(const struct disk_job *job)
{
    const struct disk_request *request = &job->request;
    if (request->operation == DISK_READ || request->operation == DISK_WALK)
        return page_of(job, request->data_page);
    return request->operation == DISK_WRITE && store_item_is_sound(&request->item) &&
           request->stamp > atomic_load(&job->requests->disk->status->missed_stamp) &&
           (request->item.metadata_bytes == 0 || page_of(job, request->metadata_page)) &&
           (request->item.data_bytes == 0 || page_of(job, request->data_page));
}

static bool find(const struct requests *requests, const struct store_item *item, struct place *place)
{
    return requests->loaded && slot_map_get(&requests->disk->map, store_item_id(item), place);
}

static struct store_record record_of(const struct disk_job *write)
{
    const char *metadata = page_of(write, write->request.metadata_page),
               *data = page_of(write, write->request.data_page);
    return (struct store_record){ write->request.item, metadata ? metadata : "", data ? data : "" };
}

/* The waiting jobs with this key, and a few others. Only one of them is the head's, since it cancels any other. */
static struct keyed_jobs *waiting_like(struct requests *requests, const struct store_key *key)
{
    return &requests->waiting_by_key[key->low % WAITING_KEY_BUCKETS];
}

/* Returns false unless a write of that very item is waiting. */
static bool read_from_waiting_write(struct disk_job *job)
{
    const struct disk_job *write;
    LIST_FOREACH (write, waiting_like(job->requests, &job->request.item.key), by_key)
        if (write->request.operation == DISK_WRITE && store_item_is(&write->request.item, &job->request.item))
            break;
    if (!write)
        return false;
    struct store_record record = record_of(write);
    assert(job->read.page); /* the job was acceptable */
    span_copy(span_copy(job->read.page, store_record_metadata(&record)), store_record_data(&record));
    job->reply.item = record.item;
    answer(job, DISK_DONE);
    return true;
}

static void start_read(struct disk_job *job)
{
    struct requests *requests = job->requests;
    const struct disk_request *request = &job->request;
    job->read =
        (struct volume_read){ .wanted = request->item, .page = page_of(job, request->data_page), .on_done = on_read };
    requests->reads++;
    if (request->operation == DISK_READ) {
        struct place place;
        job->reply.was_hit = find(requests, &request->item, &place) && place.weight > 0;
        if (!read_from_waiting_write(job))
            volume_read(requests->volume, &job->read);
        return;
    }
    job->reply.cursor = request->cursor;
    if (!volume_read_next_head(requests->volume, &job->reply.cursor, &job->read)) {
        job->reply.cursor = DISK_WALK_END;
        answer(job, DISK_FAILED);
    }
}

/* Returns false if the job has to wait; otherwise it is answered and freed, now or later. */
static bool carry_out(struct disk_job *job)
{
    const struct disk_request *request = &job->request;
    if (request->operation != DISK_WRITE) {
        start_read(job);
        return true;
    }
    struct store_record record = record_of(job);
    enum volume_outcome outcome = volume_write(job->requests->volume, &record, request->hint);
    job->requests->writes += outcome == VOLUME_STORED;
    if (outcome != VOLUME_LATER)
        answer(job, outcome == VOLUME_STORED ? DISK_DONE : DISK_FAILED);
    return outcome != VOLUME_LATER;
}

static void stop_waiting(struct requests *requests, struct disk_job *job)
{
    TAILQ_REMOVE(&requests->waiting, job, link);
    LIST_REMOVE(job, by_key);
}

static bool writes_head(const struct disk_job *job)
{
    return job->request.operation == DISK_WRITE && job->request.item.slice == STORE_HEAD;
}

/* Heads that still wait are answered as if they had been stored and then removed. Returns whether there were any. */
static bool cancel_heads(struct requests *requests, const struct store_key *key, uint64_t version_or_0)
{
    bool any = false;
    for (struct disk_job *job = LIST_FIRST(waiting_like(requests, key)), *next; job; job = next) {
        next = LIST_NEXT(job, by_key);
        const struct store_item *item = &job->request.item;
        if (writes_head(job) && store_key_equals(&item->key, key) && (!version_or_0 || item->version == version_or_0)) {
            stop_waiting(requests, job);
            answer(job, DISK_DONE);
            any = true;
        }
    }
    return any;
}

/* A release never waits, since it takes no room. Returns whether there was a head; while the map is loading, any may
 * be there. */
static bool release(struct requests *requests, const struct store_key *key, uint64_t version_or_0)
{
    struct store_item head = store_head_named(*key);
    struct place place;
    bool is_there = !requests->loaded ||
                    (find(requests, &head, &place) && (!version_or_0 || place.version_tag == (uint16_t)version_or_0));
    bool was_waiting = cancel_heads(requests, key, version_or_0);
    if (is_there)
        volume_release(requests->volume, key);
    return is_there || was_waiting;
}

/* Whether the body of a refreshed head is worth keeping where it lies, in the old head or as slice 0. */
static bool has_body_already(const struct requests *requests, const struct store_item *head, const struct place *old)
{
    struct store_item slice = store_slice_named(head, 0);
    struct place place;
    return old->version_tag == (uint16_t)head->version && head->data_bytes >= KEPT_BODY_BYTES_MIN &&
           head->data_bytes <= head->slice_bytes && (old->has_body || find(requests, &slice, &place));
}

static void supersede(struct disk_job *job)
{
    struct requests *requests = job->requests;
    struct store_item *head = &job->request.item;
    struct place old;
    bool has_old = find(requests, head, &old);
    job->reply.had_head = cancel_heads(requests, &head->key, 0) || has_old;
    if (job->request.is_refresh && has_old && has_body_already(requests, head, &old))
        head->data_bytes = 0;
    volume_supersede(requests->volume, head, job->request.is_refresh);
}

static void take(struct requests *requests, unsigned worker)
{
    struct disk_channel *channel = &requests->disk->channels[worker];
    struct disk_job *job = heap_allocate(sizeof(*job));
    job->requests = requests;
    job->worker = worker;
    job->request = *QUEUE_FRONT(&channel->request_queue, channel->requests);
    job->reply = (struct disk_reply){ .position = queue_popped(&channel->request_queue), .call = job->request.call };
    uint32_t operation = job->request.operation;
    /* What a request removes is gone before it leaves the queue, so that a kill cannot bring it back. */
    if (operation == DISK_RELEASE || operation == DISK_PURGE)
        job->reply.had_head = release(requests, &job->request.item.key, job->request.item.version);
    else if (writes_head(job))
        supersede(job);
    queue_pop(&channel->request_queue, 1);

    /* A walk must meet the heads that were sent before it began. */
    bool keeps_order = operation == DISK_WRITE || (operation == DISK_WALK && job->request.cursor == 0);
    if (operation == DISK_RELEASE) {
        answer(job, DISK_DONE);
    } else if (operation == DISK_PURGE) {
        job->barrier = volume_barrier(requests->volume);
        TAILQ_INSERT_TAIL(&requests->purges, job, link);
    } else if (!is_acceptable(job)) {
        answer(job, DISK_FAILED);
    } else if (!keeps_order && !requests->loaded) {
        TAILQ_INSERT_TAIL(&requests->early_reads, job, link);
    } else if (!keeps_order) {
        start_read(job);
    } else if (!requests->loaded || !TAILQ_EMPTY(&requests->waiting) || !carry_out(job)) {
        TAILQ_INSERT_TAIL(&requests->waiting, job, link);
        LIST_INSERT_HEAD(waiting_like(requests, &job->request.item.key), job, by_key);
    }
}

static void take_overflow(struct requests *requests, unsigned worker)
{
    struct disk_channel *channel = &requests->disk->channels[worker];
    struct disk_overflow next = *QUEUE_FRONT(&channel->overflow_queue, channel->overflow);
    release(requests, &next.key, next.version);
    queue_pop(&channel->overflow_queue, 1);
}

static void answer_purges(struct requests *requests)
{
    for (struct disk_job *job = TAILQ_FIRST(&requests->purges), *next;
         job && requests->loaded && volume_has_passed(requests->volume, job->barrier); job = next) {
        next = TAILQ_NEXT(job, link);
        TAILQ_REMOVE(&requests->purges, job, link);
        answer(job, DISK_DONE);
    }
}

static void serve_waiting(struct requests *requests)
{
    for (struct disk_job *job = TAILQ_FIRST(&requests->waiting), *next; job && requests->loaded; job = next) {
        next = TAILQ_NEXT(job, link);
        stop_waiting(requests, job);
        if (!carry_out(job)) {
            TAILQ_INSERT_HEAD(&requests->waiting, job, link);
            LIST_INSERT_HEAD(waiting_like(requests, &job->request.item.key), job, by_key);
            break;
        }
    }
    for (struct disk_job *job = TAILQ_FIRST(&requests->early_reads), *next; job && requests->loaded; job = next) {
        next = TAILQ_NEXT(job, link);
        TAILQ_REMOVE(&requests->early_reads, job, link);
        start_read(job);
    }
}

struct turn {
    uint64_t stamp;
    unsigned worker;
    void (*take)(struct requests *requests, unsigned worker); /* NULL if it is nobody's */
};

/* Whose request has the lowest stamp, if that is at most last_stamp. */
static struct turn next_in_order(const struct requests *requests, uint64_t last_stamp)
{
    struct turn turn = { last_stamp };
    for (unsigned worker = 0; worker < requests->store->worker_count; worker++) {
        struct disk_channel *channel = &requests->disk->channels[worker];
        const struct disk_request *request = QUEUE_FRONT(&channel->request_queue, channel->requests);
        if (queue_length(&channel->request_queue) && request->stamp <= turn.stamp)
            turn = (struct turn){ request->stamp, worker, take };
        const struct disk_overflow *overflow = QUEUE_FRONT(&channel->overflow_queue, channel->overflow);
        if (queue_length(&channel->overflow_queue) && overflow->stamp <= turn.stamp)
            turn = (struct turn){ overflow->stamp, worker, take_overflow };
    }
    return turn;
}

void requests_serve(struct requests *requests)
{
    serve_waiting(requests);
    /* Whatever was sent before a request with a stamp up to this one was begun is in its queue by now.
     * A later request may have overtaken one that is still on its way, so it is left for the next round. */
    uint64_t last_stamp = entry_locks_current_stamp(requests->store->locks);
    for (struct turn turn; (turn = next_in_order(requests, last_stamp)).take;)
        turn.take(requests, turn.worker);
}

void requests_ring(struct requests *requests)
{
    answer_purges(requests);
    for (unsigned worker = 0; worker < requests->store->worker_count; worker++) {
        if (requests->must_ring[worker])
            doorbell_ring(&requests->store->workers[worker].doorbell);
        requests->must_ring[worker] = false;
    }
}

bool requests_have_come(const struct requests *requests)
{
    return next_in_order(requests, UINT64_MAX).take != NULL;
}

void requests_open(struct requests *requests, struct store *store, unsigned disk, struct volume *volume)
{
    *requests = (struct requests){
        .store = store,
        .disk = &store->disks[disk],
        .volume = volume,
        .must_ring = heap_zeroed(store->worker_count, sizeof(bool)),
    };
    TAILQ_INIT(&requests->waiting);
    TAILQ_INIT(&requests->early_reads);
    TAILQ_INIT(&requests->purges);
    for (unsigned worker = 0; worker < store->worker_count; worker++) {
        struct disk_channel *channel = &requests->disk->channels[worker];
        uint64_t taken = queue_popped(&channel->request_queue);
        if (atomic_load(&channel->answered) != taken)
            push_reply(requests, worker, &(struct disk_reply){ .position = taken, .outcome = DISK_LOST });
        atomic_store(&channel->answered, taken);
    }
}

void requests_close(struct requests *requests)
{
    answer_purges(requests);
    TAILQ_CONCAT(&requests->waiting, &requests->early_reads, link);
    TAILQ_CONCAT(&requests->waiting, &requests->purges, link);
    for (struct disk_job *job = TAILQ_FIRST(&requests->waiting), *next; job; job = next) {
        next = TAILQ_NEXT(job, link);
        answer(job, DISK_FAILED);
    }
    requests_ring(requests);
    free(requests->must_ring);
}
