#include "store/collapse.h"

#include "base/clock.h"
#include "store/subscription.h"
#include "store/writer_state.h"

/* A skip is part of the key above the steady time at which it ends. */
enum {
    SKIP_TIME_BITS = 42
};

enum {
    LOCK_PATIENCE_MS = 1000
};

static _Atomic uint64_t *skip_slot(const struct store_client *client, const struct store_key *key)
{
    return &client->store->skips[key->high % STORE_SKIP_SLOTS];
}

static uint64_t skip_word(const struct store_key *key, int64_t until_ms)
{
    return key->low << SKIP_TIME_BITS | (uint64_t)MIN(until_ms, (INT64_C(1) << SKIP_TIME_BITS) - 1);
}

static bool is_skipped(const struct store_client *client, const struct store_key *key)
{
    uint64_t word = atomic_load(skip_slot(client, key)), now = skip_word(key, clock_steady_ms());
    return word >> SKIP_TIME_BITS == now >> SKIP_TIME_BITS && word > now;
}

void store_skip_collapsing(struct store_client *client, const struct store_key *key, int64_t duration_ms)
{
    if (duration_ms > 0)
        atomic_store(skip_slot(client, key), skip_word(key, clock_steady_ms() + duration_ms));
    else if (is_skipped(client, key))
        atomic_store(skip_slot(client, key), 0);
}

/* Fails if the lock stays busy, as it does when its holder has been stopped. */
static enum store_result take_lock(struct store_reader *reader)
{
    if (entry_lock_try(reader->client->store->locks, &reader->head.key, reader->client->worker))
        return reader_stop_waiting(reader, STORE_READY);
    return reader_wait_for(reader, LOCK_PATIENCE_MS, false);
}

static void reset(struct store_reader *reader)
{
    struct store_client *client = reader->client;
    store_reader_close(reader);
    store_reader_open(reader, client, reader->head.key, reader->owner);
}

static bool is_under_way(const struct open_entry *entry, enum leads leads)
{
    return atomic_load(&entry->leads) >= leads && atomic_load(&entry->leader_state) <= LEADER_STREAMING &&
           atomic_load(&entry->silent_stamp) != open_entry_stamp(entry);
}

/* Any change to the key outdates what may turn out to be a refresh. A new version outlives the release of the old. */
static bool is_outdated(const struct open_entry *entry)
{
    return atomic_load(&entry->is_new_version) ? open_entry_is_superseded(entry) : open_entry_is_overtaken(entry);
}

static enum store_role choose_role(struct store_reader *reader, const struct store_key *key,
                                   struct store_writer **writer)
{
    struct store_client *client = reader->client;
    for (struct open_entry_search search = { client->store->open, key }; open_entries_next(&search);) {
        if (!is_under_way(search.entry, LEADS_FOR_HEAD) || is_outdated(search.entry))
            continue;
        reset(reader);
        reader->head_is_leaders = subscription_join(reader, &search);
        return reader->head_is_leaders ? STORE_FOLLOWS : STORE_LOOK_AGAIN;
    }
    if (!entry_is_unchanged(client->store->locks, key, reader->change_mark)) {
        reset(reader);
        return STORE_LOOK_AGAIN;
    }
    *writer = store_writer_open(client, *key, reader->owner);
    if (!*writer)
        return STORE_ALONE;
    store_writer_lead(*writer);
    return STORE_LEADS;
}

enum store_role store_collapse(struct store_reader *reader, struct store_writer **writer)
{
    struct store_client *client = reader->client;
    struct store_key key = reader->head.key;
    *writer = NULL;
    bool may_share = !is_skipped(client, &key) && (client->store->disk_count || client->store->memory.segment_count);
    enum store_result lock = may_share ? take_lock(reader) : STORE_FAILED;
    if (lock == STORE_WAIT)
        return STORE_ROLE_WAIT;
    if (lock == STORE_FAILED) {
        *writer = store_writer_open(client, key, reader->owner);
        return STORE_ALONE;
    }
    enum store_role role = choose_role(reader, &key, writer);
    entry_lock_release(client->store->locks, &key);
    return role;
}

static bool will_bring(const struct open_entry *entry, uint64_t version, uint64_t offset)
{
    return is_under_way(entry, LEADS_FOR_SLICES) && atomic_load(&entry->leader_state) == LEADER_STREAMING &&
           atomic_load(&entry->version) == version && offset >= atomic_load(&entry->window_start) &&
           offset < atomic_load(&entry->promised_end) && leader_is_near(atomic_load(&entry->window_end), offset);
}

static enum store_role choose_gap_role(struct store_reader *reader, uint64_t offset, uint64_t end,
                                       struct store_writer **writer)
{
    struct store_client *client = reader->client;
    const struct store_item *head = &reader->head;
    for (struct open_entry_search search = { client->store->open, &head->key }; open_entries_next(&search);)
        if (will_bring(search.entry, head->version, offset))
            return subscription_join(reader, &search) ? STORE_FOLLOWS : STORE_LOOK_AGAIN;
    /* Leaders first: one that has gone past offset had sent that slice before. */
    if (store_reader_present_end(reader, offset, offset + 1) > offset)
        return STORE_LOOK_AGAIN;

    *writer = store_writer_open(client, head->key, reader->owner);
    if (!*writer)
        return STORE_ALONE;
    atomic_store(&(*writer)->entry->leads, LEADS_FOR_SLICES);
    uint64_t first = round_down(offset, head->slice_bytes);
    return store_writer_add(*writer, reader, first, round_up(end, head->slice_bytes)) ? STORE_ALONE : STORE_LEADS;
}

enum store_role store_collapse_gap(struct store_reader *reader, uint64_t offset, uint64_t end,
                                   struct store_writer **writer)
{
    *writer = NULL;
    subscription_leave(reader);
    if (reader->head.body_bytes == STORE_SIZE_UNKNOWN)
        return STORE_ALONE;
    enum store_result lock = take_lock(reader);
    if (lock != STORE_READY)
        return lock == STORE_WAIT ? STORE_ROLE_WAIT : STORE_ALONE;
    enum store_role role = choose_gap_role(reader, offset, MIN(end, reader->head.body_bytes), writer);
    entry_lock_release(reader->client->store->locks, &reader->head.key);
    return role;
}

enum leader_state store_reader_leader_state(const struct store_reader *reader)
{
    return reader->followed ? reader->followed->state : LEADER_GONE;
}

void store_writer_lead(struct store_writer *writer)
{
    atomic_store(&writer->entry->leads, LEADS_FOR_HEAD);
}

void store_writer_decline(struct store_writer *writer)
{
    if (writer)
        writer_fail(writer, "declined");
}

bool store_writer_has_followers(const struct store_writer *writer)
{
    return writer && open_entry_followers(writer->entry, NULL);
}
