#include "store/client.h"

#include "base/heap.h"

enum {
    TRIM_EVERY_MS = 1000
};

static struct store_worker *shared_part(const struct store_client *client)
{
    return &client->store->workers[client->worker];
}

static void take_stock(struct store_client *client)
{
    bool has_tier = client->store->disk_count || client->store->memory.segment_count;
    for (uint32_t page = has_tier ? IO_PAGES_PER_WORKER : 0; page-- > 0;) {
        if (shared_part(client)->page_loans[page])
            *ARRAY_APPEND(client->inherited_pages, client->inherited_page_count) = page;
        else
            page_pool_release(&client->pages, page);
    }
    for (uint32_t i = OPEN_ENTRIES_PER_WORKER; i-- > 0;) {
        uint32_t entry = client->worker * OPEN_ENTRIES_PER_WORKER + i;
        if (open_entry_disk(client->store->locks, entry) >= 0)
            *ARRAY_APPEND(client->inherited_entries, client->inherited_entry_count) = entry;
        else
            client->free_entries[client->free_entry_count++] = entry;
    }
}

static void settle_inheritance(struct store_client *client)
{
    for (unsigned i = 0; i < client->store->disk_count; i++)
        if (!disk_link_inheritance_is_settled(&client->links[i]))
            return;
    while (client->inherited_page_count) {
        uint32_t page = client->inherited_pages[--client->inherited_page_count];
        shared_part(client)->page_loans[page] = 0;
        page_pool_release(&client->pages, page);
    }
    while (client->inherited_entry_count)
        store_client_release_entry(client, client->inherited_entries[--client->inherited_entry_count]);
}

static void collect(struct task *task)
{
    struct store_client *client = CONTAINER_OF(task, struct store_client, collect);
    doorbell_announce_awake(&shared_part(client)->doorbell);
    for (unsigned i = 0; i < client->store->disk_count; i++)
        disk_link_collect(&client->links[i]);
    if (client->inherited_page_count || client->inherited_entry_count)
        settle_inheritance(client);
}

/* The bell is watched edge-triggered, so it never has to be read. */
static void on_doorbell(evutil_socket_t descriptor, short events, void *context)
{
    struct store_client *client = context;
    task_wake(&client->collect);
}

static void trim(struct task *task)
{
    struct store_client *client = CONTAINER_OF(task, struct store_client, trim);
    page_pool_trim(&client->pages);
    task_wake(&client->collect);
    alarm_set(&client->trim_alarm, TRIM_EVERY_MS);
}

void store_client_open(struct store_client *client, struct store *store, unsigned worker)
{
    *client = (struct store_client){
        .store = store,
        .worker = worker,
        .links = heap_zeroed(store->disk_count, sizeof(*client->links)),
        .free_entries = heap_zeroed(OPEN_ENTRIES_PER_WORKER, sizeof(*client->free_entries)),
        .collect.run = collect,
        .trim.run = trim,
    };
    store->memory.worker = worker;
    page_pool_open(&client->pages, store_page(store, worker, 0), IO_PAGE_BYTES, IO_PAGES_PER_WORKER);
    for (unsigned i = 0; i < store->disk_count; i++)
        disk_link_open(&client->links[i], store, worker, i);
    take_stock(client);

    event_assign(&client->doorbell, loop_base(), shared_part(client)->doorbell.descriptor, EV_READ | EV_PERSIST | EV_ET,
                 on_doorbell, client);
    event_add(&client->doorbell, NULL);
    alarm_open(&client->trim_alarm, &client->trim);
    task_wake(&client->trim);
}

void store_client_close(struct store_client *client)
{
    for (unsigned i = 0; i < client->store->disk_count; i++)
        disk_link_close(&client->links[i]);
    event_del(&client->doorbell);
    alarm_close(&client->trim_alarm);
    task_cancel(&client->collect);
    task_cancel(&client->trim);
    page_pool_close(&client->pages);
    free(client->links);
    free(client->free_entries);
    free(client->inherited_pages);
    free(client->inherited_entries);
}

void store_client_prepare_turn(struct store_client *client)
{
    if (client->store->disk_count == 0)
        return;
    for (unsigned i = 0; i < client->store->disk_count; i++)
        disk_link_flush(&client->links[i]);
    doorbell_announce_sleep(&shared_part(client)->doorbell);
    for (unsigned i = 0; i < client->store->disk_count; i++)
        if (disk_link_has_replies(&client->links[i]))
            task_wake(&client->collect);
}

uint32_t store_client_acquire_entry(struct store_client *client)
{
    return client->free_entry_count ? client->free_entries[--client->free_entry_count] : OPEN_ENTRY_NONE;
}

void store_client_release_entry(struct store_client *client, uint32_t entry)
{
    open_entry_remove(client->store->locks, entry);
    client->free_entries[client->free_entry_count++] = entry;
}

unsigned store_client_remove_head(struct store_client *client, const struct store_key *key, int kept_disk,
                                  uint64_t stamp)
{
    struct store_item head = store_head_named(*key);
    unsigned weight = memory_tier_remove(&client->store->memory, &head);
    /* Pending first: a head stops being pending only after its map has it. */
    uint64_t pending = open_entries_pending_disks(client->store->locks, key), id = store_item_id(&head);
    for (unsigned i = 0; i < client->store->disk_count; i++)
        if ((int)i != kept_disk && (pending >> i & 1 || disk_link_may_hold(&client->links[i], id)))
            disk_link_release(&client->links[i], key, stamp);
    return weight;
}

bool store_release(struct store_client *client, const struct store_key *key)
{
    struct entry_locks *locks = client->store->locks;
    if (!entry_lock_try(locks, key, client->worker))
        return false;
    entry_change_begin(locks, key);
    open_entries_supersede(locks, key, OPEN_ENTRY_NONE);
    store_client_remove_head(client, key, -1, entry_locks_next_stamp(locks));
    entry_change_end(locks, key);
    entry_lock_release(locks, key);
    return true;
}
