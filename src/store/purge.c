#include "store/purge.h"

#include "base/clock.h"
#include "base/heap.h"

struct purge_call {
    struct disk_call call;
    struct store_purge *purge;
    unsigned disk;
};

struct store_purge {
    struct store_client *client;
    struct task *owner; /* NULL once closed; it lasts until the diskers have answered */
    struct store_key key;
    uint64_t unsent, unanswered; /* a bit for each disk */
    bool released, existed, failed;
    int64_t deadline_ms;
    struct alarm alarm;
    struct purge_call calls[];
};

struct store_purge *store_purge_open(struct store_client *client, struct store_key key, struct task *owner)
{
    struct store_purge *purge = heap_zeroed(1, sizeof(*purge) + client->store->disk_count * sizeof(*purge->calls));
    purge->client = client;
    purge->owner = owner;
    purge->key = key;
    purge->deadline_ms = clock_steady_ms() + STORE_PURGE_PATIENCE_MS;
    alarm_open(&purge->alarm, owner);
    return purge;
}

static void free_if_done(struct store_purge *purge)
{
    if (!purge->owner && !purge->unanswered)
        free(purge);
}

static void on_reply(struct disk_call *call)
{
    struct purge_call *own = CONTAINER_OF(call, struct purge_call, call);
    struct store_purge *purge = own->purge;
    purge->unanswered &= ~(UINT64_C(1) << own->disk);
    purge->existed |= call->reply.had_head;
    purge->failed |= call->reply.outcome == DISK_FAILED;
    if (call->reply.outcome == DISK_LOST)
        purge->unsent |= UINT64_C(1) << own->disk;
    task_wake(purge->owner);
    free_if_done(purge);
}

static bool send_to(struct store_purge *purge, unsigned disk, uint64_t stamp)
{
    purge->calls[disk] = (struct purge_call){
        .call.request = { .operation = DISK_PURGE,
                          .metadata_page = PAGE_NONE,
                          .data_page = PAGE_NONE,
                          .item = store_head_named(purge->key) },
        .call.on_reply = on_reply,
        .purge = purge,
        .disk = disk,
    };
    if (!disk_link_send(&purge->client->links[disk], &purge->calls[disk].call, stamp))
        return false;
    purge->unsent &= ~(UINT64_C(1) << disk);
    purge->unanswered |= UINT64_C(1) << disk;
    return true;
}

/* Every disk is asked, whatever its map says: an earlier release of the key may not be on disk yet. */
static void release(struct store_purge *purge)
{
    struct store_client *client = purge->client;
    struct store *store = client->store;
    struct store_item head = store_head_named(purge->key);
    entry_change_begin(store->locks, &purge->key);
    open_entries_note_release(store->open, &purge->key, 0);
    purge->existed |= memory_tier_contains(&store->memory, &head);
    memory_tier_remove(&store->memory, &head);
    uint64_t stamp = entry_locks_next_stamp(store->locks);
    for (unsigned disk = 0; disk < store->disk_count; disk++) {
        /* A faster tier is emptied after a crash, so it is not waited for. */
        if (store_disk_is_faster_tier(store, disk)) {
            if (!purge->released)
                disk_link_release(&client->links[disk], &purge->key, 0, stamp);
            continue;
        }
        if ((purge->released && !(purge->unsent >> disk & 1)) || send_to(purge, disk, stamp))
            continue;
        if (!purge->released)
            disk_link_release(&client->links[disk], &purge->key, 0, stamp);
        purge->unsent |= UINT64_C(1) << disk;
    }
    entry_change_end(store->locks, &purge->key);
    purge->released = true;
}

enum store_result store_purge_step(struct store_purge *purge)
{
    struct entry_locks *locks = purge->client->store->locks;
    if ((!purge->released || purge->unsent) && entry_lock_try(locks, &purge->key, purge->client->worker)) {
        release(purge);
        entry_lock_release(locks, &purge->key);
    }
    bool must_retry = !purge->released || purge->unsent;
    if (!must_retry && !purge->unanswered)
        return purge->failed ? STORE_FAILED : STORE_READY;
    if (clock_steady_ms() >= purge->deadline_ms)
        return STORE_FAILED;
    alarm_set(&purge->alarm, must_retry ? STORE_RETRY_MS : purge->deadline_ms - clock_steady_ms());
    return STORE_WAIT;
}

bool store_purge_existed(const struct store_purge *purge)
{
    return purge->existed;
}

void store_purge_close(struct store_purge *purge)
{
    if (!purge)
        return;
    alarm_close(&purge->alarm);
    purge->owner = NULL;
    free_if_done(purge);
}
