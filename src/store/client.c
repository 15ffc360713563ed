#include "store/client.h"

#include "base/heap.h"
#include "store/subscription.h"
#include "store/writer_state.h"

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
        if (open_entry_head_disk(open_entry_at(client->store->open, entry)) >= 0)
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
        store_client_close_entry(
            client, open_entry_at(client->store->open, client->inherited_entries[--client->inherited_entry_count]));
}

static void collect(struct task *task)
{
    struct store_client *client = CONTAINER_OF(task, struct store_client, collect);
    doorbell_announce_awake(&shared_part(client)->doorbell);
    for (unsigned i = 0; i < client->store->disk_count; i++)
        disk_link_collect(&client->links[i]);
    if (client->inherited_page_count || client->inherited_entry_count)
        settle_inheritance(client);
    if (atomic_load(&shared_part(client)->has_news) && atomic_exchange(&shared_part(client)->has_news, false)) {
        subscriptions_update(client);
        writers_free_lingering(client);
    }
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
    TAILQ_INIT(&client->writers_by_activity);
    store->memory.worker = worker;
    page_pool_open(&client->pages, store_page(store, worker, 0), store->page_bytes, IO_PAGES_PER_WORKER);
    for (unsigned i = 0; i < store->disk_count; i++)
        disk_link_open(&client->links[i], store, worker, i);
    take_stock(client);

    event_assign(&client->doorbell, loop_base(), shared_part(client)->doorbell.descriptor, EV_READ | EV_PERSIST | EV_ET,
                 on_doorbell, client);
    event_add(&client->doorbell, NULL);
    alarm_open(&client->trim_alarm, &client->trim);
    task_wake(&client->trim);
}

static void tell_workers(struct store_client *client)
{
    for (unsigned word = 0; word < COUNT_OF(client->to_tell.words); word++)
        for (uint64_t *bits = &client->to_tell.words[word]; *bits; *bits &= *bits - 1)
            store_tell_worker(client->store, word * 64 + (unsigned)__builtin_ctzll(*bits));
}

void store_client_close(struct store_client *client)
{
    client->closing = true;
    for (unsigned i = 0; i < client->store->disk_count; i++)
        disk_link_close(&client->links[i]);
    writers_free_lingering(client);
    tell_workers(client);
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
    for (unsigned i = 0; i < client->store->disk_count; i++)
        disk_link_flush(&client->links[i]);
    tell_workers(client);
    doorbell_announce_sleep(&shared_part(client)->doorbell);
    bool has_work = atomic_load(&shared_part(client)->has_news);
    for (unsigned i = 0; i < client->store->disk_count; i++)
        has_work |= disk_link_has_replies(&client->links[i]);
    if (has_work)
        task_wake(&client->collect);
}

bool store_client_awaits_a_map(const struct store_client *client)
{
    for (unsigned i = 0; i < client->store->disk_count; i++)
        if (!disk_link_is_loaded(&client->links[i]) && disk_link_is_responsive(&client->links[i]))
            return true;
    return false;
}

struct open_entry *store_client_open_entry(struct store_client *client, const struct store_key *key)
{
    struct store *store = client->store;
    if (client->free_entry_count == 0)
        return NULL;
    struct open_entry *entry = open_entry_at(store->open, client->free_entries[client->free_entry_count - 1]);
    if (!open_entry_add(store->open, entry, key, entry_locks_next_stamp(store->locks)))
        return NULL;
    client->free_entry_count--;
    return entry;
}

void store_client_close_entry(struct store_client *client, struct open_entry *entry)
{
    /* A head that a disker has yet to take must stay known. The next worker closes its entry. */
    if (client->closing && open_entry_head_disk(entry) >= 0) {
        atomic_store(&entry->leader_state, LEADER_GONE);
        return;
    }
    open_entry_remove(client->store->open, entry);
    client->free_entries[client->free_entry_count++] = open_entry_number(client->store->open, entry);
}

uint64_t store_client_disks_with_head(const struct store_client *client, const struct store_key *key)
{
    if (client->store->disk_count == 0)
        return 0;
    /* Pending first: a head stops being pending only after its map has it. */
    uint64_t disks = open_entries_pending_disks(client->store->open, key);
    struct store_item head = store_head_named(*key);
    uint64_t id = store_item_id(&head);
    for (unsigned i = 0; i < client->store->disk_count; i++)
        disks |= (uint64_t)disk_link_may_hold(&client->links[i], id) << i;
    return disks;
}

bool store_release_version(struct store_client *client, const struct store_key *key, uint64_t version)
{
    struct store *store = client->store;
    if (!entry_lock_try(store->locks, key, client->worker))
        return false;
    struct store_item head = store_head_named(*key);
    entry_change_begin(store->locks, key);
    open_entries_note_release(store->open, key, version);
    if (version == 0 || memory_tier_version_of(&store->memory, &head) == version)
        memory_tier_remove(&store->memory, &head);
    uint64_t disks = store_client_disks_with_head(client, key), stamp = entry_locks_next_stamp(store->locks);
    for (; disks; disks &= disks - 1)
        disk_link_release(&client->links[__builtin_ctzll(disks)], key, version, stamp);
    entry_change_end(store->locks, key);
    entry_lock_release(store->locks, key);
    return true;
}

bool store_release(struct store_client *client, const struct store_key *key)
{
    return store_release_version(client, key, 0);
}
