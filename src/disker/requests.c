#include "disker/requests.h"

#include "base/heap.h"

struct job {
    struct requests *requests;
    unsigned worker;
    uint64_t position;
    struct disk_request request;
    struct volume_read read;
    TAILQ_ENTRY(job) link;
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

static void answer(struct job *job, struct disk_reply reply)
{
    reply.position = job->position;
    reply.call = job->request.call;
    push_reply(job->requests, job->worker, &reply);
    atomic_fetch_add(&job->requests->disk->channels[job->worker].answered, 1);
    free(job);
}

static void on_read(struct volume_read *read, const struct store_record *record)
{
    struct disk_reply reply = { .outcome = record ? DISK_DONE : DISK_FAILED };
    if (record) {
        reply.item = record->item;
        reply.payload_offset = (uint16_t)(record->metadata - read->page);
    }
    answer(CONTAINER_OF(read, struct job, read), reply);
}

static char *page_of(const struct job *job, uint32_t page)
{
    return page < IO_PAGES_PER_WORKER ? store_page(job->requests->store, job->worker, page) : NULL;
}

static bool is_sound(const struct job *job)
{
    const struct disk_request *request = &job->request;
    if (request->operation == DISK_READ)
        return page_of(job, request->data_page);
    return request->operation == DISK_WRITE && store_item_is_sound(&request->item) &&
           (request->item.metadata_bytes == 0 || page_of(job, request->metadata_page)) &&
           (request->item.data_bytes == 0 || page_of(job, request->data_page));
}

/* Returns false if the job has to wait; otherwise it is answered and freed, now or later. */
static bool carry_out(struct job *job)
{
    const struct disk_request *request = &job->request;
    if (request->operation == DISK_READ) {
        job->read = (struct volume_read){ .wanted = request->item,
                                          .page = page_of(job, request->data_page),
                                          .on_done = on_read };
        volume_read(job->requests->volume, &job->read);
        return true;
    }
    struct store_record record = { request->item, page_of(job, request->metadata_page),
                                   page_of(job, request->data_page) };
    enum volume_outcome outcome = volume_write(job->requests->volume, &record);
    if (outcome != VOLUME_LATER)
        answer(job, (struct disk_reply){ .outcome = outcome == VOLUME_STORED ? DISK_DONE : DISK_FAILED });
    return outcome != VOLUME_LATER;
}

/* Counts the waiting jobs with this key, and a few others. */
static uint32_t *waiting_like(struct requests *requests, const struct store_key *key)
{
    return &requests->waiting_by_key[key->low % WAITING_FILTER_SLOTS];
}

static void stop_waiting(struct requests *requests, struct job *job)
{
    TAILQ_REMOVE(&requests->waiting, job, link);
    --*waiting_like(requests, &job->request.item.key);
}

/* A release never waits, since it takes no room: it cancels the heads that it would have had to wait for. */
static void release(struct requests *requests, const struct store_key *key)
{
    struct job *job = *waiting_like(requests, key) ? TAILQ_FIRST(&requests->waiting) : NULL;
    for (struct job *next; job; job = next) {
        next = TAILQ_NEXT(job, link);
        const struct store_item *item = &job->request.item;
        if (job->request.operation == DISK_WRITE && item->slice == STORE_HEAD && store_key_equals(&item->key, key)) {
            stop_waiting(requests, job);
            answer(job, (struct disk_reply){ .outcome = DISK_FAILED });
        }
    }
    volume_release(requests->volume, key);
}

static void take(struct requests *requests, unsigned worker)
{
    struct disk_channel *channel = &requests->disk->channels[worker];
    struct job *job = heap_allocate(sizeof(*job));
    job->requests = requests;
    job->worker = worker;
    job->position = queue_popped(&channel->request_queue);
    job->request = *QUEUE_FRONT(&channel->request_queue, channel->requests);
    queue_pop(&channel->request_queue, 1);

    uint32_t *waiting = waiting_like(requests, &job->request.item.key);
    bool writes_wait = job->request.operation == DISK_WRITE && !TAILQ_EMPTY(&requests->waiting);
    if (job->request.operation == DISK_RELEASE) {
        release(requests, &job->request.item.key);
        answer(job, (struct disk_reply){ .outcome = DISK_DONE });
    } else if (!is_sound(job)) {
        answer(job, (struct disk_reply){ .outcome = DISK_FAILED });
    } else if (!requests->loaded || *waiting || writes_wait || !carry_out(job)) {
        TAILQ_INSERT_TAIL(&requests->waiting, job, link);
        ++*waiting;
    }
}

static void serve_waiting(struct requests *requests)
{
    for (struct job *job = TAILQ_FIRST(&requests->waiting), *next; job && requests->loaded; job = next) {
        next = TAILQ_NEXT(job, link);
        stop_waiting(requests, job);
        if (!carry_out(job)) {
            TAILQ_INSERT_HEAD(&requests->waiting, job, link);
            ++*waiting_like(requests, &job->request.item.key);
            return;
        }
    }
}

/* The worker whose next request has the lowest stamp, if that is at most last_stamp; else -1. */
static int next_in_order(const struct requests *requests, uint64_t last_stamp)
{
    int chosen = -1;
    for (unsigned worker = 0; worker < requests->store->worker_count; worker++) {
        struct disk_channel *channel = &requests->disk->channels[worker];
        if (queue_length(&channel->request_queue) == 0)
            continue;
        uint64_t stamp = QUEUE_FRONT(&channel->request_queue, channel->requests)->stamp;
        if (stamp <= last_stamp) {
            chosen = (int)worker;
            last_stamp = stamp;
        }
    }
    return chosen;
}

void requests_serve(struct requests *requests)
{
    serve_waiting(requests);
    /* Whatever was sent before a request with a stamp up to this one was begun is in its queue by now.
     * A later request may have overtaken one that is still on its way, so it is left for the next round. */
    uint64_t last_stamp = entry_locks_current_stamp(requests->store->locks);
    for (int worker; (worker = next_in_order(requests, last_stamp)) >= 0;)
        take(requests, (unsigned)worker);
}

void requests_ring(struct requests *requests)
{
    for (unsigned worker = 0; worker < requests->store->worker_count; worker++) {
        if (requests->must_ring[worker])
            doorbell_ring(&requests->store->workers[worker].doorbell);
        requests->must_ring[worker] = false;
    }
}

bool requests_have_come(const struct requests *requests)
{
    return next_in_order(requests, UINT64_MAX) >= 0;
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
    for (struct job *job = TAILQ_FIRST(&requests->waiting), *next; job; job = next) {
        next = TAILQ_NEXT(job, link);
        answer(job, (struct disk_reply){ .outcome = DISK_FAILED });
    }
    requests_ring(requests);
    free(requests->must_ring);
}
