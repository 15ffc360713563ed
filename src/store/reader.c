#include "store/reader.h"

#include "base/clock.h"
#include "base/heap.h"

/* Once a response has begun there is nowhere else to turn, so a slice is worth a longer wait than a head. */
enum {
    SLICE_PATIENCE_MS = 30000
};

struct disk_read {
    struct disk_call call;
    struct store_client *client;
    struct task *owner; /* NULL once the reader has lost interest */
    unsigned disk;
    bool answered;
};

static void free_read(struct disk_read *read)
{
    page_pool_release(&read->client->pages, read->call.request.data_page);
    free(read);
}

static void on_reply(struct disk_call *call)
{
    struct disk_read *read = CONTAINER_OF(call, struct disk_read, call);
    read->answered = true;
    if (read->owner)
        task_wake(read->owner);
    else
        free_read(read);
}

static void drop_read(struct disk_read **slot)
{
    struct disk_read *read = *slot;
    *slot = NULL;
    if (read && read->answered)
        free_read(read);
    else if (read)
        read->owner = NULL; /* the disker still has its page */
}

/* Returns NULL if there is no page, or no room in the queue. */
static struct disk_read *start_read(struct store_reader *reader, unsigned disk, const struct store_item *item)
{
    struct store_client *client = reader->client;
    uint32_t page = page_pool_acquire(&client->pages);
    if (page == PAGE_NONE)
        return NULL;
    struct disk_read *read = heap_allocate(sizeof(*read));
    *read = (struct disk_read){
        .call.request = { .operation = DISK_READ, .metadata_page = PAGE_NONE, .data_page = page, .item = *item },
        .call.on_reply = on_reply,
        .client = client,
        .owner = reader->owner,
        .disk = disk,
    };
    if (disk_link_send(&client->links[disk], &read->call, entry_locks_next_stamp(client->store->locks)))
        return read;
    free_read(read);
    return NULL;
}

static bool take_record(const struct disk_read *read, struct store_record *record)
{
    const struct disk_reply *reply = &read->call.reply;
    if (reply->outcome != DISK_DONE || !store_item_is_sound(&reply->item) ||
        !store_item_is(&reply->item, &read->call.request.item) ||
        reply->payload_offset > IO_PAGE_BYTES - STORE_PAYLOAD_BYTES_MAX)
        return false;
    const char *payload = page_pool_address(&read->client->pages, read->call.request.data_page) + reply->payload_offset;
    *record = (struct store_record){ reply->item, payload, payload + reply->item.metadata_bytes };
    return true;
}

void store_reader_open(struct store_reader *reader, struct store_client *client, struct store_key key,
                       struct task *owner)
{
    reader->client = client;
    reader->owner = owner;
    reader->head = store_head_named(key);
    reader->from_memory = false;
    reader->change_mark = entry_change_mark(client->store->locks, &key);
    reader->disks_to_ask = 0;
    reader->disk = -1;
    reader->pin = PIN_NONE;
    memset(reader->reads, 0, sizeof(reader->reads));
    reader->viewed = NULL;
    reader->waiting_since_ms = 0;
    alarm_open(&reader->alarm, owner);
}

void store_reader_pause(struct store_reader *reader)
{
    memory_tier_end_view(&reader->client->store->memory);
    drop_read(&reader->viewed);
}

void store_reader_close(struct store_reader *reader)
{
    if (!reader->client)
        return;
    store_reader_pause(reader);
    for (unsigned i = 0; i < READS_PER_READER; i++)
        drop_read(&reader->reads[i]);
    pins_remove(&reader->client->store->pins[reader->client->worker], reader->pin);
    alarm_close(&reader->alarm);
    reader->client = NULL;
}

/* A hit in memory counts on disk too, or the disk would evict exactly what is most popular. */
static bool view_in_memory(struct store_reader *reader, const struct store_item *wanted, struct store_record *record)
{
    struct store *store = reader->client->store;
    if (!memory_tier_view(&store->memory, wanted, record))
        return false;
    for (unsigned i = 0; i < store->disk_count; i++)
        slot_map_note_hit(&store->disks[i].map, store_item_id(wanted));
    return true;
}

static bool fits_in_memory(const struct store_reader *reader)
{
    return reader->head.body_bytes <= reader->client->store->memory_object_bytes_max;
}

static void promote_head(struct store_reader *reader, const struct store_record *head)
{
    struct store *store = reader->client->store;
    const struct store_key *key = &head->item.key;
    memory_tier_make_room(&store->memory, &head->item);
    if (!entry_lock_try(store->locks, key, reader->client->worker))
        return;
    /* If the entry has changed since the read was sent, this head is an old one. */
    if (entry_is_unchanged(store->locks, key, reader->change_mark) &&
        !memory_tier_contains(&store->memory, &head->item))
        memory_tier_add(&store->memory, head, 0);
    entry_lock_release(store->locks, key);
}

/* Returns the time left for the present wait, which starts with the first call. */
static int64_t patience_left(struct store_reader *reader, int64_t patience_ms)
{
    if (reader->waiting_since_ms == 0)
        reader->waiting_since_ms = clock_steady_ms();
    return reader->waiting_since_ms + patience_ms - clock_steady_ms();
}

static enum store_result wait_for(struct store_reader *reader, int64_t patience_ms, bool has_sent)
{
    int64_t left_ms = patience_left(reader, patience_ms);
    if (left_ms <= 0)
        return STORE_FAILED;
    alarm_set(&reader->alarm, has_sent ? left_ms : STORE_RETRY_MS);
    return STORE_WAIT;
}

/* slot has the read that gave the record, if one did. */
static enum store_result found(struct store_reader *reader, struct disk_read **slot)
{
    reader->viewed = *slot;
    *slot = NULL;
    reader->waiting_since_ms = 0;
    alarm_clear(&reader->alarm);
    return STORE_READY;
}

static void choose_disks_to_ask(struct store_reader *reader)
{
    struct store_client *client = reader->client;
    /* Pending first: a head stops being pending only after its map has it. */
    reader->disks_to_ask = open_entries_pending_disks(client->store->locks, &reader->head.key);
    uint64_t id = store_item_id(&reader->head);
    for (unsigned i = 0; i < client->store->disk_count; i++)
        reader->disks_to_ask |= (uint64_t)disk_link_may_hold(&client->links[i], id) << i;
}

static enum store_result head_from_disks(struct store_reader *reader, struct store_record *head)
{
    for (;;) {
        struct disk_read *read = reader->reads[0];
        if (read && !read->answered)
            return wait_for(reader, DISK_PATIENCE_MS, true);
        if (read && take_record(read, head)) {
            reader->head = head->item;
            reader->disk = (int)read->disk;
            if (fits_in_memory(reader))
                promote_head(reader, head);
            return found(reader, &reader->reads[0]);
        }
        if (read && read->call.reply.outcome == DISK_LOST)
            reader->disks_to_ask |= UINT64_C(1) << read->disk;
        drop_read(&reader->reads[0]);
        if (reader->disks_to_ask == 0)
            return STORE_FAILED;
        unsigned disk = (unsigned)__builtin_ctzll(reader->disks_to_ask);
        reader->disks_to_ask &= reader->disks_to_ask - 1;
        if (disk_link_is_responsive(&reader->client->links[disk]))
            reader->reads[0] = start_read(reader, disk, &reader->head);
    }
}

enum store_result store_reader_head(struct store_reader *reader, struct store_record *head)
{
    if (reader->reads[0])
        return head_from_disks(reader, head);
    if (view_in_memory(reader, &reader->head, head)) {
        reader->head = head->item;
        reader->from_memory = true;
        return STORE_READY;
    }
    choose_disks_to_ask(reader);
    return head_from_disks(reader, head);
}

/* Returns the disk to read the slice from, or -1. */
static int disk_with_slice(const struct store_reader *reader, const struct store_item *slice)
{
    const struct store *store = reader->client->store;
    uint64_t id = store_item_id(slice);
    for (unsigned i = 0; i < store->disk_count; i++)
        if (slot_map_contains(&store->disks[i].map, id))
            return (int)i;
    return -1;
}

bool store_reader_hold_body(struct store_reader *reader)
{
    struct store *store = reader->client->store;
    reader->pin = pins_add(&store->pins[reader->client->worker], reader->head.version);
    /* A disker writes an entry's slices before its head, so once it has given the head its map is complete.
     * A head from memory may be ahead of the map. */
    uint64_t pending = reader->from_memory ? open_entries_pending_disks(store->locks, &reader->head.key) : 0;
    if (pending) {
        reader->disk = __builtin_ctzll(pending);
        return true;
    }
    bool may_be_in_memory = fits_in_memory(reader);
    for (uint64_t number = 0; number < store_slice_count(&reader->head); number++) {
        struct store_item slice = store_slice_named(&reader->head, number);
        if (may_be_in_memory && memory_tier_contains(&store->memory, &slice))
            continue;
        reader->disk = disk_with_slice(reader, &slice);
        if (reader->disk < 0)
            return false;
    }
    return true;
}

/* Returns the read of this slice, which is sent now if need be and if it can be. */
static struct disk_read *request_slice(struct store_reader *reader, uint64_t number)
{
    struct disk_read **slot = &reader->reads[number % READS_PER_READER];
    if (*slot &&
        ((*slot)->call.request.item.slice != number || ((*slot)->answered && (*slot)->call.reply.outcome == DISK_LOST)))
        drop_read(slot);
    if (!*slot) {
        struct store_item slice = store_slice_named(&reader->head, number);
        *slot = start_read(reader, (unsigned)reader->disk, &slice);
    }
    return *slot;
}

static void read_ahead(struct store_reader *reader, uint64_t number)
{
    /* Clients that have stopped reading hold what was read ahead, so they must leave pages for the others. */
    uint64_t end = MIN(number + READS_PER_READER, store_slice_count(&reader->head));
    while (++number < end && reader->client->pages.free_count > IO_PAGES_PER_WORKER * 3 / 4)
        request_slice(reader, number);
}

static enum store_result find_slice(struct store_reader *reader, uint64_t number, struct store_record *record)
{
    struct disk_read **slot = &reader->reads[number % READS_PER_READER];
    struct store_item slice = store_slice_named(&reader->head, number);
    if (fits_in_memory(reader) && view_in_memory(reader, &slice, record))
        return found(reader, slot);
    if (reader->disk < 0)
        reader->disk = disk_with_slice(reader, &slice);
    if (reader->disk < 0)
        return STORE_FAILED;

    const struct disk_read *read = request_slice(reader, number);
    read_ahead(reader, number);
    if (!read || !read->answered)
        return wait_for(reader, SLICE_PATIENCE_MS, read != NULL);
    if (!take_record(read, record))
        return STORE_FAILED;
    if (fits_in_memory(reader))
        memory_tier_add(&reader->client->store->memory, record, 0);
    return found(reader, slot);
}

enum store_result store_reader_body(struct store_reader *reader, uint64_t offset, struct span *data)
{
    uint64_t slice_bytes = reader->head.slice_bytes, start = round_down(offset, slice_bytes);
    store_reader_pause(reader);
    struct store_record record;
    enum store_result result = find_slice(reader, offset / slice_bytes, &record);
    if (result != STORE_READY)
        return result;
    if (record.item.data_bytes != MIN(slice_bytes, reader->head.body_bytes - start))
        return STORE_FAILED;
    *data = span_skip(store_record_data(&record), offset - start);
    return STORE_READY;
}
