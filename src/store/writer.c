#include "store/writer.h"

#include "base/clock.h"
#include "base/hash.h"
#include "base/heap.h"

enum {
    SLICE_BYTES = STORE_PAYLOAD_BYTES_MAX,
    SLICES_UNDER_WAY_MAX = 16,
    PAGES_LEFT_TO_READERS = IO_PAGES_PER_WORKER / 8,
    /* A download may wait this long for the disk, and each slice that the disk takes earns it more.
     * So a disk that writes less than 64 MB a second is given up on, and a short stall is ridden out. */
    PATIENCE_MS_MAX = 1000,
    PATIENCE_MS_PER_SLICE = 2,
};

/* With this much waiting for a disk, new entries are not sent to it. */
#define BACKLOG_BYTES_MAX (32 * MIB)

struct store_writer {
    struct store_client *client;
    struct task *owner; /* NULL once closed; the writer lasts until the disker has answered */
    uint32_t entry, pin;
    struct store_item head;
    uint32_t metadata_page, data_page;
    uint32_t data_bytes; /* in data_page */
    uint64_t taken_bytes;
    uint32_t next_slice;
    bool to_memory, to_disk, is_refresh;
    uint64_t change_mark; /* of a refresh */
    int disk;             /* -1 until it is chosen */
    unsigned calls;
    int64_t patience_ms, waiting_since_ms;
    struct alarm alarm;
};

struct disk_write {
    struct disk_call call;
    struct store_writer *writer;
};

static bool is_storing(const struct store_writer *writer)
{
    return writer->to_memory || writer->to_disk;
}

static void release_page(struct store_writer *writer, uint32_t *page)
{
    if (*page != PAGE_NONE)
        page_pool_release(&writer->client->pages, *page);
    *page = PAGE_NONE;
}

static void stop_storing(struct store_writer *writer)
{
    writer->to_memory = writer->to_disk = false;
    release_page(writer, &writer->metadata_page);
    release_page(writer, &writer->data_page);
}

static bool acquire_page(struct store_writer *writer, uint32_t *page)
{
    struct page_pool *pages = &writer->client->pages;
    if (*page == PAGE_NONE && pages->free_count > PAGES_LEFT_TO_READERS)
        *page = page_pool_acquire(pages);
    if (*page == PAGE_NONE)
        stop_storing(writer);
    return *page != PAGE_NONE;
}

static char *page_address(const struct store_writer *writer, uint32_t page)
{
    return page == PAGE_NONE ? NULL : page_pool_address(&writer->client->pages, page);
}

static void free_if_done(struct store_writer *writer)
{
    if (writer->owner || writer->calls)
        return;
    struct store_client *client = writer->client;
    pins_remove(&client->store->pins[client->worker], writer->pin);
    store_client_release_entry(client, writer->entry);
    free(writer);
}

struct store_writer *store_writer_open(struct store_client *client, struct store_key key, struct task *owner)
{
    uint32_t entry = store_client_acquire_entry(client);
    if (entry == OPEN_ENTRY_NONE)
        return NULL;
    if (!open_entry_add(client->store->locks, entry, &key)) {
        store_client_release_entry(client, entry);
        return NULL;
    }
    struct store_writer *writer = heap_allocate(sizeof(*writer));
    *writer = (struct store_writer){
        .client = client,
        .owner = owner,
        .entry = entry,
        .pin = PIN_NONE,
        .head = store_head_named(key),
        .metadata_page = PAGE_NONE,
        .data_page = PAGE_NONE,
        .disk = -1,
        .patience_ms = PATIENCE_MS_MAX,
    };
    alarm_open(&writer->alarm, owner);
    return writer;
}

void store_writer_close(struct store_writer *writer)
{
    if (!writer)
        return;
    stop_storing(writer);
    alarm_close(&writer->alarm);
    writer->owner = NULL;
    free_if_done(writer);
}

static uint64_t largest_for_disks(const struct store *store)
{
    uint64_t largest = 0;
    for (unsigned i = 0; i < store->disk_count; i++)
        largest = MAX(largest, store->disks[i].settings.object_bytes_max);
    return largest;
}

/* Spreads keys over the disks that take the size and keep up, in proportion to their sizes. */
static void choose_disk(struct store_writer *writer, uint64_t body_bytes)
{
    const struct store *store = writer->client->store;
    if (body_bytes == STORE_SIZE_UNKNOWN)
        body_bytes = largest_for_disks(store);
    uint64_t ends[STORE_DISKS_MAX], total = 0;
    for (unsigned i = 0; i < store->disk_count; i++) {
        const struct disk_link *link = &writer->client->links[i];
        if (body_bytes <= store->disks[i].settings.object_bytes_max && link->write_bytes < BACKLOG_BYTES_MAX &&
            disk_link_is_responsive(link))
            total += store->disks[i].settings.bytes;
        ends[i] = total;
    }
    uint64_t point = hash_to_range(writer->head.key.low, total);
    for (unsigned i = store->disk_count; i-- > 0 && point < ends[i];)
        writer->disk = (int)i;
    writer->to_disk = writer->disk >= 0;
}

static void keep_tiers_that_take(struct store_writer *writer, uint64_t body_bytes)
{
    const struct store *store = writer->client->store;
    writer->to_memory &= body_bytes <= store->memory_object_bytes_max;
    writer->to_disk &= body_bytes <= (writer->disk < 0 ? largest_for_disks(store)
                                                       : store->disks[writer->disk].settings.object_bytes_max);
}

static const char *start(struct store_writer *writer, struct span metadata)
{
    const struct store *store = writer->client->store;
    bool size_known = writer->head.body_bytes != STORE_SIZE_UNKNOWN;
    writer->to_memory = store->memory.segment_count > 0;
    writer->to_disk = store->disk_count > 0;
    if (!is_storing(writer))
        return "no-cache-space";
    keep_tiers_that_take(writer, size_known ? writer->head.body_bytes : 0);
    if (!is_storing(writer) || metadata.length > STORE_PAYLOAD_BYTES_MAX) {
        stop_storing(writer);
        return "too-large";
    }
    if (writer->to_disk && writer->disk < 0 && size_known)
        choose_disk(writer, writer->head.body_bytes);
    if (!is_storing(writer) || !acquire_page(writer, &writer->metadata_page))
        return "store-busy";
    span_copy(page_address(writer, writer->metadata_page), metadata);
    writer->head.metadata_bytes = (uint32_t)metadata.length;
    return NULL;
}

const char *store_writer_begin(struct store_writer *writer, struct span metadata, uint64_t body_bytes)
{
    struct store *store = writer->client->store;
    writer->head.version = store->version_base + entry_locks_next_stamp(store->locks);
    writer->head.body_bytes = body_bytes;
    writer->head.slice_bytes = SLICE_BYTES;
    return start(writer, metadata);
}

static void on_written(struct disk_call *call)
{
    struct disk_write *write = CONTAINER_OF(call, struct disk_write, call);
    struct store_writer *writer = write->writer;
    release_page(writer, &call->request.metadata_page);
    release_page(writer, &call->request.data_page);
    if (call->reply.outcome != DISK_DONE)
        writer->to_disk = false;
    free(write);
    writer->calls--;
    writer->patience_ms = MIN(writer->patience_ms + PATIENCE_MS_PER_SLICE, PATIENCE_MS_MAX);
    if (writer->waiting_since_ms)
        task_wake(writer->owner);
    free_if_done(writer);
}

/* The pages go with it. */
static bool send_to_disk(struct store_writer *writer, const struct store_item *item, uint64_t stamp)
{
    bool is_head = item->slice == STORE_HEAD;
    struct disk_write *write = heap_allocate(sizeof(*write));
    *write = (struct disk_write){
        .call.request = { .operation = DISK_WRITE,
                          .metadata_page = is_head ? writer->metadata_page : PAGE_NONE,
                          .data_page = writer->data_page,
                          .item = *item },
        .call.on_reply = on_written,
        .writer = writer,
    };
    if (!disk_link_send(&writer->client->links[writer->disk], &write->call, stamp)) {
        free(write);
        return writer->to_disk = false;
    }
    writer->calls++;
    writer->data_page = PAGE_NONE;
    if (is_head)
        writer->metadata_page = PAGE_NONE;
    return true;
}

/* Counts the time spent waiting since the last call. Returns false once there has been too much. */
static bool may_wait(struct store_writer *writer)
{
    if (writer->waiting_since_ms)
        writer->patience_ms -= clock_steady_ms() - writer->waiting_since_ms;
    writer->waiting_since_ms = clock_steady_ms();
    return writer->patience_ms > 0;
}

static void stop_waiting(struct store_writer *writer)
{
    if (writer->waiting_since_ms)
        may_wait(writer);
    writer->waiting_since_ms = 0;
    alarm_clear(&writer->alarm);
}

static bool must_wait_for_disk(struct store_writer *writer)
{
    if (writer->to_disk && writer->calls >= SLICES_UNDER_WAY_MAX) {
        if (may_wait(writer)) {
            alarm_set(&writer->alarm, writer->patience_ms);
            return true;
        }
        writer->to_disk = false;
    }
    stop_waiting(writer);
    return false;
}

static void store_slice(struct store_writer *writer)
{
    struct store *store = writer->client->store;
    if (writer->next_slice == 0)
        writer->pin = pins_add(&store->pins[writer->client->worker], writer->head.version);
    struct store_record slice = { store_slice_named(&writer->head, writer->next_slice++), NULL,
                                  page_address(writer, writer->data_page) };
    slice.item.data_bytes = writer->data_bytes;
    writer->data_bytes = 0;
    if (writer->to_memory)
        writer->to_memory = memory_tier_add(&store->memory, &slice, 0);
    if (writer->to_disk && writer->disk < 0)
        choose_disk(writer, writer->head.body_bytes);
    if (writer->to_disk)
        send_to_disk(writer, &slice.item, entry_locks_next_stamp(store->locks));
}

size_t store_writer_write(struct store_writer *writer, struct span data)
{
    /* A full slice goes out only when more follows, since the last one may be able to ride in the head. */
    if (is_storing(writer) && writer->data_bytes == SLICE_BYTES && data.length) {
        if (must_wait_for_disk(writer))
            return 0;
        store_slice(writer);
    }
    struct span piece = span_first(data, SLICE_BYTES - writer->data_bytes);
    keep_tiers_that_take(writer, writer->taken_bytes + piece.length);
    if (!is_storing(writer) || !acquire_page(writer, &writer->data_page)) {
        stop_storing(writer);
        return data.length;
    }
    span_copy(page_address(writer, writer->data_page) + writer->data_bytes, piece);
    writer->data_bytes += (uint32_t)piece.length;
    writer->taken_bytes += piece.length;
    return piece.length;
}

void store_writer_refresh(struct store_writer *writer, const struct store_reader *reader, struct span metadata,
                          struct span data)
{
    writer->head = reader->head;
    writer->is_refresh = true;
    writer->change_mark = reader->change_mark;
    writer->disk = reader->disk;
    if (start(writer, metadata) == NULL && data.length)
        store_writer_write(writer, data);
    writer->taken_bytes = writer->head.body_bytes;
}

/* Settles the size, and sends the last slice unless it can ride in the head. */
static void finish_body(struct store_writer *writer)
{
    if (writer->head.body_bytes != STORE_SIZE_UNKNOWN && writer->head.body_bytes != writer->taken_bytes)
        stop_storing(writer);
    writer->head.body_bytes = writer->taken_bytes;
    bool rides = writer->next_slice == 0 && writer->head.metadata_bytes + writer->data_bytes <= STORE_PAYLOAD_BYTES_MAX;
    if (is_storing(writer) && writer->data_bytes && !rides)
        store_slice(writer);
    if (writer->data_bytes == 0)
        release_page(writer, &writer->data_page);
    writer->head.data_bytes = writer->data_bytes;
    if (writer->to_disk && writer->disk < 0)
        choose_disk(writer, writer->head.body_bytes);
}

/* The old head leaves memory first and the new one enters it last. So if the worker dies in between,
 * memory never has an older head than the disks. */
static bool publish(struct store_writer *writer, const struct store_record *head)
{
    struct store_client *client = writer->client;
    struct entry_locks *locks = client->store->locks;
    const struct store_key *key = &head->item.key;
    if (open_entry_is_superseded(locks, writer->entry) ||
        (writer->is_refresh && !entry_is_unchanged(locks, key, writer->change_mark)))
        return false;

    entry_change_begin(locks, key);
    open_entries_supersede(locks, key, writer->entry);
    uint64_t stamp = entry_locks_next_stamp(locks);
    int disk = writer->to_disk ? writer->disk : -1;
    unsigned weight = store_client_remove_head(client, key, disk, stamp);
    if (disk >= 0) {
        open_entry_set_handed_over(locks, writer->entry, (unsigned)disk);
        if (!send_to_disk(writer, &head->item, stamp))
            disk_link_release(&client->links[disk], key, stamp);
    }
    /* The disker only reads the pages, and they stay ours until this worker has seen its reply. */
    writer->to_memory = writer->to_memory && memory_tier_add(&client->store->memory, head, weight);
    entry_change_end(locks, key);
    return is_storing(writer);
}

enum store_result store_writer_commit(struct store_writer *writer)
{
    struct store *store = writer->client->store;
    finish_body(writer);
    if (!is_storing(writer))
        return STORE_FAILED;
    if (writer->to_memory)
        memory_tier_make_room(&store->memory, &writer->head);
    if (!entry_lock_try(store->locks, &writer->head.key, writer->client->worker)) {
        alarm_set(&writer->alarm, STORE_RETRY_MS);
        return may_wait(writer) ? STORE_WAIT : STORE_FAILED;
    }
    struct store_record head = { writer->head, page_address(writer, writer->metadata_page),
                                 page_address(writer, writer->data_page) };
    bool stored = publish(writer, &head);
    entry_lock_release(store->locks, &writer->head.key);
    stop_waiting(writer);
    stop_storing(writer);
    return stored ? STORE_READY : STORE_FAILED;
}
