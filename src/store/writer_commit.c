#include "store/writer_state.h"

/* Settles the size, and passes on the last slice unless it is inline. Returns false if the writer must wait. */
static bool end_body(struct store_writer *writer)
{
    struct store_item *head = &writer->head;
    if (head->body_bytes == STORE_SIZE_UNKNOWN) {
        head->body_bytes = writer->end = writer->offset;
        atomic_store(&writer->entry->body_bytes, head->body_bytes);
        writer_place(writer, head->body_bytes);
        if (writer->was_unpinned)
            writer_update_pin(writer);
    }
    if (!writer->partial && writer->offset != head->body_bytes &&
        (writer_is_storing(writer) || writer_is_streaming(writer))) {
        writer_set_leader_state(writer, LEADER_GONE);
        writer_fail(writer, "wrong-length");
    }
    bool is_inline = writer->kind != WRITER_ADD && writer->data_bytes == head->body_bytes &&
                     head->metadata_bytes + writer->data_bytes <= STORE_PAYLOAD_BYTES_MAX;
    bool is_whole =
        writer->data_bytes == head->slice_bytes || (writer->data_bytes && writer->offset == head->body_bytes);
    if (writer_is_storing(writer) && is_whole && !is_inline && !writer_end_slice(writer))
        return false;
    head->data_bytes = is_inline ? writer->data_bytes : 0;
    return true;
}

/* An insistent writer replaces nothing until the disker has all of its slices, and room for the head. */
static bool must_wait_for_disker(struct store_writer *writer)
{
    if (!writer->insistent || !writer->to_disk)
        return false;
    const struct disk_link *link = &writer->client->links[writer->disk];
    bool needs_room = writer->step < WRITER_PUBLISHED && writer->kind != WRITER_ADD;
    if (writer->calls || (needs_room && !disk_link_has_room(link, DISK_WRITE))) {
        if (writer_may_wait(writer, writer->calls > 0))
            return true;
        writer_leave_disk(writer, "store-busy");
    } else if (atomic_load(&link->disk->status->deaths) != writer->disk_deaths) {
        writer_leave_disk(writer, "disk-error");
    }
    return false;
}

static bool is_unchanged(const struct store_writer *writer)
{
    /* Locks are shared, so the marks also count changes to other keys. The open entry is told only of its own. */
    bool entry_knows_all = writer->open_mark % 2 == 0 && writer->open_mark <= writer->unchanged_since;
    return (entry_knows_all && !open_entry_is_overtaken(writer->entry)) ||
           entry_is_unchanged(writer->client->store->locks, &writer->head.key, writer->unchanged_since);
}

/* The head goes out last, so a worker that dies on the way leaves no older head beside it. */
static void replace_on_disks(struct store_writer *writer)
{
    struct store_client *client = writer->client;
    const struct store_key *key = &writer->head.key;
    uint64_t disks = store_client_disks_with_head(client, key), stamp = entry_locks_next_stamp(client->store->locks);
    if (writer->to_disk && !disk_link_has_room(&client->links[writer->disk], DISK_WRITE))
        writer_leave_disk(writer, "store-busy");
    if (writer->to_disk)
        disks &= ~(UINT64_C(1) << writer->disk);
    for (; disks; disks &= disks - 1) {
        struct disk_link *link = &client->links[__builtin_ctzll(disks)];
        writer->has_replaced |= disk_link_is_loaded(link);
        disk_link_release(link, key, 0, stamp);
    }
    if (writer->to_disk) {
        open_entry_set_head_disk(writer->entry, (unsigned)writer->disk);
        writer_send(writer, &writer->head, writer->head.data_bytes ? writer->data_page : PAGE_NONE, stamp);
    }
}

/* The head of any stored entry is worth its room in memory, so long as it carries no body that is too large. */
static bool head_goes_to_memory(const struct store_writer *writer)
{
    return writer->to_memory || (writer->to_disk && writer->head.data_bytes == 0);
}

/* The old head leaves memory first and the new one enters it last. So if the worker dies in between,
 * memory never has an older head than the disks. */
static void publish(struct store_writer *writer)
{
    struct store *store = writer->client->store;
    const struct store_key *key = &writer->head.key;
    entry_change_begin(store->locks, key);
    open_entries_note_head(store->open, key, writer->entry);
    writer->has_replaced = memory_tier_contains(&store->memory, &writer->head);
    unsigned weight = writer->has_replaced ? memory_tier_remove(&store->memory, &writer->head) : 0;
    replace_on_disks(writer);
    struct store_record head = { writer->head, writer_page(writer, writer->metadata_page),
                                 writer_page(writer, writer->data_page) };
    if (head_goes_to_memory(writer) && !memory_tier_add(&store->memory, &head, weight)) {
        writer->to_memory = false;
        writer->problem = "store-busy";
    }
    entry_change_end(store->locks, key);
}

/* Returns false if the writer must wait. */
static bool try_to_publish(struct store_writer *writer)
{
    struct store *store = writer->client->store;
    if (head_goes_to_memory(writer))
        memory_tier_make_room(&store->memory, &writer->head);
    if (!entry_lock_try(store->locks, &writer->head.key, writer->client->worker)) {
        if (writer_may_wait(writer, false))
            return false;
        writer_fail(writer, "store-busy");
        return true;
    }
    bool is_superseded = !writer->insistent && open_entry_is_superseded(writer->entry);
    if (!is_superseded && (!writer->conditional || is_unchanged(writer))) {
        publish(writer);
    } else {
        writer->to_memory = writer->to_disk = false;
        writer->problem = "changed";
    }
    entry_lock_release(store->locks, &writer->head.key);
    return true;
}

enum store_result store_writer_commit(struct store_writer *writer)
{
    if (writer->step == WRITER_OPENED)
        return STORE_FAILED;
    if (writer->step == WRITER_WRITING) {
        writer_leave_line(writer);
        if (!end_body(writer))
            return STORE_WAIT;
        writer->step = WRITER_BODY_ENDED;
    }
    if (writer->step == WRITER_BODY_ENDED) {
        if (writer->withheld_for && writer_is_storing(writer)) {
            writer->to_memory = writer->to_disk = false;
            writer->problem = writer->withheld_for;
        }
        if (must_wait_for_disker(writer) ||
            (writer->kind != WRITER_ADD && writer_is_storing(writer) && !try_to_publish(writer)))
            return STORE_WAIT;
        writer->step = WRITER_PUBLISHED;
        /* Only now, so that whoever finds no leader finds the head. */
        writer_set_leader_state(writer, LEADER_FINISHED);
    }
    if (must_wait_for_disker(writer))
        return STORE_WAIT;
    writer_stop_waiting(writer);
    return writer_is_storing(writer) ? STORE_READY : STORE_FAILED;
}
