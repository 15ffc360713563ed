#include "store/reader.h"

#include "base/clock.h"
#include "store/collapse.h"
#include "store/presence.h"
#include "store/promotion.h"
#include "store/subscription.h"

enum {
    /* Once a response has begun there is nowhere else to turn, so a slice is worth a longer wait than a head. */
    SLICE_PATIENCE_MS = 30000,
    SILENCE_CHECK_MS = 500,
    SEARCHES_MAX = 8,
};

void store_reader_open(struct store_reader *reader, struct store_client *client, struct store_key key,
                       struct task *owner)
{
    reader->client = client;
    reader->owner = owner;
    reader->head = store_head_named(key);
    reader->from_memory = reader->unsure = reader->head_is_leaders = reader->outwaits_silence = false;
    reader->change_mark = entry_change_mark(client->store->locks, &key);
    reader->disks_to_ask = 0;
    reader->searches = 0;
    reader->limit = UINT64_MAX;
    reader->pin = PIN_NONE;
    reader->counted_slice = reader->unreadable_slice = STORE_HEAD;
    memset(reader->reads, 0, sizeof(reader->reads));
    reader->viewed = NULL;
    reader->followed = NULL;
    reader->waiting_since_ms = 0;
    alarm_open(&reader->alarm, owner);
}

/* Clients that have stopped reading hold what was read for them, so they must leave pages for the others. */
static bool has_pages_to_spare(const struct store_reader *reader)
{
    return reader->client->pages.free_count > IO_PAGES_PER_WORKER * 3 / 4;
}

static void end_memory_view(const struct store_reader *reader)
{
    if (reader->client->viewer == reader)
        memory_tier_end_view(&reader->client->store->memory);
}

void store_reader_pause(struct store_reader *reader)
{
    end_memory_view(reader);
    /* A slice is kept if it can be, since the caller may come back for the rest of it. */
    if (reader->viewed && ((*reader->viewed)->call.request.item.slice == STORE_HEAD || !has_pages_to_spare(reader)))
        disk_read_drop(reader->viewed);
    reader->viewed = NULL;
}

void store_reader_close(struct store_reader *reader)
{
    if (!reader->client)
        return;
    end_memory_view(reader);
    for (unsigned i = 0; i < READS_PER_READER; i++)
        disk_read_drop(&reader->reads[i]);
    subscription_leave(reader);
    pins_remove(store_client_pins(reader->client), reader->pin);
    alarm_close(&reader->alarm);
    reader->client = NULL;
}

static struct disk_read *start_read(struct store_reader *reader, int disk, const struct store_item *item)
{
    return disk_read_start(reader->client, (unsigned)disk,
                           (struct disk_request){ .operation = DISK_READ, .item = *item }, reader->owner);
}

/* A hit counts on every disk, or the slower ones would evict exactly what is most popular. */
static void note_hit_on_disks(const struct store *store, const struct store_item *item, int counted_disk)
{
    for (unsigned i = 0; i < store->disk_count; i++)
        if ((int)i != counted_disk)
            slot_map_note_hit(&store->disks[i].map, store_item_id(item));
}

static bool view_in_memory(struct store_reader *reader, const struct store_item *wanted, bool is_hit,
                           struct store_record *record)
{
    struct store *store = reader->client->store;
    reader->client->viewer = reader;
    if (!memory_tier_view(&store->memory, wanted, is_hit, record))
        return false;
    if (is_hit)
        note_hit_on_disks(store, wanted, -1);
    return true;
}

enum store_result reader_stop_waiting(struct store_reader *reader, enum store_result result)
{
    reader->waiting_since_ms = 0;
    alarm_clear(&reader->alarm);
    return result;
}

enum store_result reader_wait_for(struct store_reader *reader, int64_t patience_ms, bool will_be_woken)
{
    if (reader->waiting_since_ms == 0)
        reader->waiting_since_ms = clock_steady_ms();
    int64_t left_ms = reader->waiting_since_ms + patience_ms - clock_steady_ms();
    if (left_ms <= 0)
        return reader_stop_waiting(reader, STORE_FAILED);
    alarm_set(&reader->alarm, will_be_woken ? left_ms : STORE_RETRY_MS);
    return STORE_WAIT;
}

static enum store_result view_read(struct store_reader *reader, struct disk_read **slot, bool is_hit,
                                   const struct store_record *record)
{
    if (is_hit) {
        note_hit_on_disks(reader->client->store, &record->item, (int)(*slot)->disk);
        promote(reader, *slot, record);
    }
    reader->viewed = slot;
    reader->from_memory = false;
    return reader_stop_waiting(reader, STORE_READY);
}

static enum store_result head_from_disks(struct store_reader *reader, struct store_record *head)
{
    const struct store *store = reader->client->store;
    for (;; disk_read_drop(&reader->reads[0])) {
        if (!reader->reads[0]) {
            int disk = presence_fastest(store, reader->disks_to_ask);
            if (disk < 0)
                return STORE_FAILED;
            reader->disks_to_ask &= ~(UINT64_C(1) << disk);
            if (disk_link_is_responsive(&reader->client->links[disk]))
                reader->reads[0] = start_read(reader, disk, &reader->head);
            reader->unsure |= !reader->reads[0] && !store_disk_is_faster_tier(store, (unsigned)disk);
        }
        struct disk_read *read = reader->reads[0];
        if (!read)
            continue;
        if (!read->answered) {
            if (reader_wait_for(reader, DISK_PATIENCE_MS, true) == STORE_WAIT)
                return STORE_WAIT;
            reader->unsure |= !store_disk_is_faster_tier(store, read->disk);
        } else if (disk_read_record(read, head)) {
            reader->head = head->item;
            reader->unsure = false;
            return view_read(reader, &reader->reads[0], true, head);
        } else if (disk_read_is_lost(read)) {
            reader->disks_to_ask |= UINT64_C(1) << read->disk;
        } else if (read->call.reply.outcome == DISK_LATE) {
            reader->unsure |= !store_disk_is_faster_tier(store, read->disk);
        }
    }
}

static enum store_result search_head(struct store_reader *reader, struct store_record *head)
{
    if (reader->reads[0])
        return head_from_disks(reader, head);
    if (view_in_memory(reader, &reader->head, true, head)) {
        reader->head = head->item;
        reader->from_memory = true;
        return reader_stop_waiting(reader, STORE_READY);
    }
    reader->disks_to_ask = store_client_disks_with_head(reader->client, &reader->head.key);
    return head_from_disks(reader, head);
}

static enum store_result wait_for_leader(struct store_reader *reader)
{
    subscription_await(reader);
    return STORE_WAIT;
}

static enum store_result head_from_leader(struct store_reader *reader, struct store_record *head)
{
    const struct subscription *leader = reader->followed;
    if (leader && leader->state == LEADER_ASKING) {
        if (collapse_awaits_head(reader))
            return STORE_WAIT;
        subscription_update(reader->followed); /* it may have been answered, with the news still on its way */
    }
    if (!leader || leader->state == LEADER_ASKING || leader->state > LEADER_FINISHED)
        return STORE_FAILED;
    reader->head = leader->head;
    *head = (struct store_record){ leader->head, leader->metadata, "" };
    return STORE_READY;
}

enum store_result store_reader_head(struct store_reader *reader, struct store_record *head)
{
    store_reader_pause(reader);
    if (reader->head_is_leaders)
        return head_from_leader(reader, head);
    struct entry_locks *locks = reader->client->store->locks;
    for (;;) {
        enum store_result result = search_head(reader, head);
        if (result != STORE_FAILED)
            return result;
        /* While a head is being replaced there is none for a moment, and that is no miss. */
        if (reader->unsure || entry_is_unchanged(locks, &reader->head.key, reader->change_mark))
            return reader_stop_waiting(reader, STORE_FAILED);
        reader->change_mark = entry_change_mark(locks, &reader->head.key);
        if (++reader->searches % SEARCHES_MAX == 0) {
            result = reader_wait_for(reader, DISK_PATIENCE_MS, false);
            reader->unsure = result == STORE_FAILED;
            return result;
        }
    }
}

/* A disker that is starting again may have the slice, though its map does not say so yet. */
static int disk_to_ask(const struct store_reader *reader, const struct store_item *slice, uint64_t excluded)
{
    const struct store_client *client = reader->client;
    uint64_t loading = 0;
    for (unsigned i = 0; i < client->store->disk_count; i++)
        if (!disk_link_is_loaded(&client->links[i]) && disk_link_is_responsive(&client->links[i]))
            loading |= UINT64_C(1) << i;
    excluded |= presence_excluded_disks(client, presence_is_patient(reader));
    int disk = presence_disk_with_slice(client, slice, excluded);
    return disk >= 0 ? disk : presence_fastest(client->store, loading & ~excluded);
}

/* Makes sure that the slice is being read, if it can be. Returns false if no disk has it. */
static bool request_slice(struct store_reader *reader, uint64_t number, uint64_t excluded)
{
    struct disk_read **slot = &reader->reads[number % READS_PER_READER];
    if (*slot && ((*slot)->call.request.item.slice != number || disk_read_is_lost(*slot)))
        disk_read_drop(slot);
    if (*slot)
        return true;
    struct store_item slice = store_slice_named(&reader->head, number);
    int disk = disk_to_ask(reader, &slice, excluded);
    if (disk >= 0)
        *slot = start_read(reader, disk, &slice);
    return disk >= 0;
}

static void read_ahead(struct store_reader *reader, uint64_t number)
{
    uint64_t wanted_slices = divide_up(MIN(reader->limit, reader->head.body_bytes), reader->head.slice_bytes);
    uint64_t end = MIN(number + READS_PER_READER, wanted_slices);
    while (++number < end && has_pages_to_spare(reader) && request_slice(reader, number, 0))
        continue;
}

/* read is NULL if it could not be sent yet. A disker that is slow is waited for longer than one that is silent. */
static enum store_result wait_for_slice(struct store_reader *reader, const struct disk_read *read)
{
    if (!read)
        return reader_wait_for(reader, presence_is_patient(reader) ? SLICE_PATIENCE_MS : DISK_PATIENCE_MS, false);
    if (!presence_is_patient(reader) || store_disk_is_faster_tier(reader->client->store, read->disk))
        return reader_wait_for(reader, DISK_PATIENCE_MS, true);
    const struct disk_link *link = &reader->client->links[read->disk];
    if (disk_link_is_silent(link, &link->reads))
        return reader_stop_waiting(reader, STORE_FAILED);
    enum store_result result = reader_wait_for(reader, SLICE_PATIENCE_MS, true);
    if (result == STORE_WAIT)
        alarm_set(&reader->alarm, SILENCE_CHECK_MS);
    return result;
}

static enum store_result slice_from_disks(struct store_reader *reader, uint64_t number, struct store_record *record)
{
    struct disk_read **slot = &reader->reads[number % READS_PER_READER];
    for (uint64_t excluded = 0; request_slice(reader, number, excluded); disk_read_drop(slot)) {
        read_ahead(reader, number);
        const struct disk_read *read = *slot;
        if (!read || !read->answered) {
            if (wait_for_slice(reader, read) == STORE_WAIT)
                return STORE_WAIT;
        } else if (disk_read_record(read, record)) {
            return view_read(reader, slot, number != reader->counted_slice, record);
        }
        reader->unreadable_slice = (uint32_t)number;
        if (!read)
            break;
        excluded |= UINT64_C(1) << read->disk;
    }
    disk_read_drop(slot);
    return reader_stop_waiting(reader, STORE_FAILED);
}

static enum store_result find_slice(struct store_reader *reader, uint64_t number, struct store_record *record)
{
    struct store_item slice = store_slice_named(&reader->head, number), relayed = store_slice_relayed(slice);
    bool in_memory = view_in_memory(reader, &slice, number != reader->counted_slice, record) ||
                     (reader->followed && view_in_memory(reader, &relayed, false, record));
    enum store_result result =
        in_memory ? reader_stop_waiting(reader, STORE_READY) : slice_from_disks(reader, number, record);
    if (result != STORE_READY)
        return result;
    /* The slice before is done with, and its page is still warm for the next read. */
    if (number != reader->counted_slice && reader->counted_slice + UINT64_C(1) == number) {
        struct disk_read **before = &reader->reads[reader->counted_slice % READS_PER_READER];
        if (*before && (*before)->call.request.item.slice == reader->counted_slice)
            disk_read_drop(before);
    }
    reader->counted_slice = (uint32_t)number;
    if (reader->unreadable_slice == number)
        reader->unreadable_slice = STORE_HEAD;
    return STORE_READY;
}

static enum store_result body_from_tiers(struct store_reader *reader, uint64_t offset, struct span *data)
{
    uint64_t slice_bytes = reader->head.slice_bytes, number = offset / slice_bytes, start = number * slice_bytes;
    struct store_record record;
    enum store_result result = find_slice(reader, number, &record);
    if (result != STORE_READY)
        return result;
    /* A follower may see the short last slice before it has learnt the size. */
    bool is_right_length = record.item.data_bytes == MIN(slice_bytes, reader->head.body_bytes - start) ||
                           reader->head.body_bytes == STORE_SIZE_UNKNOWN;
    *data = span_skip(store_record_data(&record), offset - start);
    if (is_right_length && data->length)
        return STORE_READY;
    reader->unreadable_slice = (uint32_t)number;
    return STORE_FAILED;
}

enum store_result store_reader_body(struct store_reader *reader, uint64_t offset, struct span *data)
{
    store_reader_pause(reader);
    store_reader_hold(reader, offset, MAX(reader->limit, offset + 1));
    if (subscription_is_silent(reader))
        subscription_update(reader->followed); /* it may be this worker that has stood still */
    const struct subscription *leader = reader->followed;
    if (leader && reader->head.body_bytes == STORE_SIZE_UNKNOWN)
        reader->head.body_bytes = leader->head.body_bytes;
    *data = SPAN_EMPTY;
    if (offset >= reader->head.body_bytes)
        return STORE_READY;
    if (!leader || subscription_coming_end(reader, offset) == offset)
        return body_from_tiers(reader, offset, data);
    *data = span_skip(buffer_span(&leader->tail), offset - leader->tail_start);
    if (data->length)
        return STORE_READY;
    /* The leader may be fetching again what is there already. */
    if (reader->head.body_bytes == STORE_SIZE_UNKNOWN)
        return wait_for_leader(reader);
    enum store_result result = body_from_tiers(reader, offset, data);
    return result == STORE_FAILED ? wait_for_leader(reader) : result;
}
