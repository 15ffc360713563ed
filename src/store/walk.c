#include "store/walk.h"

#include "store/disk_read.h"

enum {
    MEMORY_SLOTS_PER_TURN = 4096,
    PATIENCE_MS = 30000,
};

void store_walk_open(struct store_walk *walk, struct store_client *client, struct task *owner)
{
    *walk = (struct store_walk){ .client = client, .owner = owner };
    alarm_open(&walk->alarm, owner);
}

void store_walk_pause(struct store_walk *walk)
{
    if (walk->client->viewer == walk)
        memory_tier_end_view(&walk->client->store->memory);
}

void store_walk_close(struct store_walk *walk)
{
    if (!walk->client)
        return;
    store_walk_pause(walk);
    disk_read_drop(&walk->read);
    alarm_close(&walk->alarm);
    walk->client = NULL;
}

static enum store_result next_in_memory(struct store_walk *walk, struct store_record *head)
{
    struct memory_tier *memory = &walk->client->store->memory;
    walk->client->viewer = walk;
    uint64_t end = MIN(walk->memory_slot + MEMORY_SLOTS_PER_TURN, memory_tier_slot_count(memory));
    while (walk->memory_slot < end)
        if (memory_tier_view_slot(memory, walk->memory_slot++, head) && head->item.slice == STORE_HEAD)
            return STORE_READY;
    store_walk_pause(walk);
    task_yield(walk->owner);
    return STORE_WAIT;
}

static void leave_disk(struct store_walk *walk)
{
    disk_read_drop(&walk->read);
    alarm_clear(&walk->alarm);
    walk->disk++;
    walk->cursor = 0;
}

enum store_result store_walk_next(struct store_walk *walk, struct store_record *head)
{
    const struct store *store = walk->client->store;
    if (walk->memory_slot < memory_tier_slot_count(&store->memory))
        return next_in_memory(walk, head);
    while (walk->disk < store->disk_count) {
        struct disk_read *read = walk->read;
        if (read && read->answered && (disk_read_is_lost(read) || read->call.request.cursor != walk->cursor))
            disk_read_drop(&walk->read);
        if (walk->cursor == DISK_WALK_END || atomic_load(&store->disks[walk->disk].status->missed_release)) {
            leave_disk(walk);
            continue;
        }
        struct disk_request request = { .operation = DISK_WALK, .cursor = walk->cursor };
        if (!walk->read)
            walk->read = disk_read_start(walk->client, walk->disk, request, walk->owner);
        if (!walk->read) {
            task_yield(walk->owner);
            return STORE_WAIT;
        }
        if (!walk->read->answered) {
            if (!alarm_times_out(&walk->alarm, PATIENCE_MS))
                return STORE_WAIT;
            leave_disk(walk);
            return STORE_FAILED;
        }
        alarm_clear(&walk->alarm);
        if (walk->read->call.reply.outcome == DISK_LATE) {
            leave_disk(walk);
            return STORE_FAILED;
        }
        walk->cursor = MAX(walk->read->call.reply.cursor, walk->cursor + 1);
        if (disk_read_record(walk->read, head) && head->item.slice == STORE_HEAD)
            return STORE_READY;
    }
    walk->is_done = true;
    return STORE_READY;
}
