#include "store/collapse.h"

#include "base/clock.h"
#include "store/subscription.h"
#include "store/writer_state.h"

enum {
    LOCK_PATIENCE_MS = 1000,
    PATIENCE_DOUBLINGS_MAX = 2,
    HEAD_CHECK_MS = 250, /* how soon a follower notices that another leader than its own has been answered */
};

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
    return atomic_load(&entry->leads) >= leads && atomic_load(&entry->leader_state) <= LEADER_STREAMING;
}

static bool is_streaming(const struct store_reader *reader, const struct open_entry *entry)
{
    return atomic_load(&entry->leader_state) == LEADER_STREAMING && leader_patience_left_ms(reader, entry) > 0;
}

/* Any change to the key outdates what may turn out to be a refresh. A new version outlives the release of the old. */
static bool is_outdated(const struct open_entry *entry)
{
    return atomic_load(&entry->is_new_version) ? open_entry_is_superseded(entry) : open_entry_is_overtaken(entry);
}

/* The leader that is most worth following for a head. */
struct choice {
    struct open_entry_search leader; /* without an entry if there is none */
    bool is_streaming;
    unsigned asking_count;
};

/* That is one whose body is coming, or else the latest to have asked. */
static struct choice choose_leader(const struct store_reader *reader)
{
    struct choice choice = { 0 };
    struct open_entry_search search = { reader->client->store->open, &reader->head.key };
    while (open_entries_next(&search)) {
        if (!is_under_way(search.entry, LEADS_FOR_HEAD) || is_outdated(search.entry))
            continue;
        bool is_asking = atomic_load(&search.entry->leader_state) == LEADER_ASKING;
        if (!is_asking && leader_patience_left_ms(reader, search.entry) > 0)
            return (struct choice){ search, true };
        choice.asking_count += is_asking;
        if (is_asking && search.stamp > choice.leader.stamp)
            choice.leader = search;
    }
    return choice;
}

static enum store_role follow(struct store_reader *reader, const struct open_entry_search *leader, int64_t deadline_ms)
{
    reset(reader);
    reader->head_deadline_ms = deadline_ms;
    reader->head_is_leaders = subscription_join(reader, leader);
    return reader->head_is_leaders ? STORE_FOLLOWS : STORE_LOOK_AGAIN;
}

bool collapse_awaits_head(struct store_reader *reader)
{
    int64_t left_ms = reader->head_deadline_ms - clock_steady_ms();
    if (left_ms <= 0 || is_outdated(reader->followed->entry))
        return false;
    struct choice choice = choose_leader(reader);
    if (choice.is_streaming && choice.leader.entry != reader->followed->entry)
        return false;
    alarm_set(&reader->alarm, MIN(left_ms, HEAD_CHECK_MS));
    return true;
}

static enum store_role choose_role(struct store_reader *reader, const struct store_key *key, int64_t patience_ms,
                                   struct store_writer **writer)
{
    struct store_client *client = reader->client;
    struct choice choice = choose_leader(reader);
    if (choice.leader.entry) {
        unsigned doublings = choice.is_streaming ? 0 : MIN(choice.asking_count - 1, PATIENCE_DOUBLINGS_MAX);
        int64_t deadline_ms = atomic_load(&choice.leader.entry->heard_ms) + patience_ms * (1 << doublings);
        if (choice.is_streaming || deadline_ms > clock_steady_ms())
            return follow(reader, &choice.leader, deadline_ms);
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

enum store_role store_collapse(struct store_reader *reader, int64_t patience_ms, struct store_writer **writer)
{
    struct store_client *client = reader->client;
    struct store_key key = reader->head.key;
    *writer = NULL;
    bool may_share = client->store->disk_count || client->store->memory.segment_count;
    enum store_result lock = may_share ? take_lock(reader) : STORE_FAILED;
    if (lock == STORE_WAIT)
        return STORE_ROLE_WAIT;
    if (lock == STORE_FAILED) {
        *writer = store_writer_open(client, key, reader->owner);
        return STORE_ALONE;
    }
    enum store_role role = choose_role(reader, &key, patience_ms, writer);
    entry_lock_release(client->store->locks, &key);
    return role;
}

static bool will_bring(const struct store_reader *reader, const struct open_entry *entry, uint64_t offset)
{
    return is_under_way(entry, LEADS_FOR_SLICES) && is_streaming(reader, entry) &&
           atomic_load(&entry->version) == reader->head.version && offset >= atomic_load(&entry->window_start) &&
           offset < atomic_load(&entry->promised_end) && leader_is_near(entry, atomic_load(&entry->window_end), offset);
}

static enum store_role choose_gap_role(struct store_reader *reader, uint64_t offset, uint64_t end,
                                       struct store_writer **writer)
{
    struct store_client *client = reader->client;
    const struct store_item *head = &reader->head;
    for (struct open_entry_search search = { client->store->open, &head->key }; open_entries_next(&search);)
        if (will_bring(reader, search.entry, offset))
            return subscription_join(reader, &search) ? STORE_FOLLOWS : STORE_LOOK_AGAIN;
    /* Leaders first: one that has gone past offset had sent that slice before. */
    if (store_reader_present_end(reader, offset, offset + 1) > offset)
        return STORE_LOOK_AGAIN;

    *writer = store_writer_open(client, head->key, reader->owner);
    if (!*writer)
        return STORE_ALONE;
    store_writer_lead_slices(*writer);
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

bool store_reader_leader_is_silent(const struct store_reader *reader)
{
    return subscription_is_silent(reader);
}

void store_reader_outwait_silence(struct store_reader *reader, uint64_t offset)
{
    reader->outwaits_silence = true;
    struct open_entry_search search = { reader->client->store->open, &reader->head.key };
    while (store_reader_leader_state(reader) != LEADER_STREAMING && open_entries_next(&search))
        if (will_bring(reader, search.entry, offset))
            subscription_join(reader, &search);
}

void store_reader_follow(struct store_reader *reader, struct store_writer *writer)
{
    struct open_entry *entry = writer->entry;
    store_writer_note_life(writer);
    if (is_under_way(entry, LEADS_FOR_HEAD))
        follow(reader, &(struct open_entry_search){ NULL, &writer->head.key, 0, entry, open_entry_stamp(entry) }, 0);
}

void store_writer_note_life(struct store_writer *writer)
{
    open_entry_note_life(writer->entry);
}

void store_writer_be_only_way(struct store_writer *writer)
{
    atomic_store(&writer->entry->is_only_way, true);
}

void store_writer_lead_slices(struct store_writer *writer)
{
    atomic_store(&writer->entry->leads, LEADS_FOR_SLICES);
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
