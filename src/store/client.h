/* One worker's hold on the store: its pages, its links to the diskers, and their place in its event loop. */
#pragma once

#include "base/loop.h"
#include "store/disk_link.h"

enum store_result {
    STORE_READY,
    STORE_WAIT, /* the task is woken when it is worth calling again */
    STORE_FAILED,
};

/* How soon to try again for a lock, a page or room in a queue. */
enum {
    STORE_RETRY_MS = 2
};

struct store_client {
    struct store *store;
    unsigned worker;
    struct page_pool pages;
    struct disk_link *links;
    uint32_t *free_entries, free_entry_count;
    /* What an earlier worker left with the diskers, until they are done with it. */
    uint32_t *inherited_pages, *inherited_entries;
    size_t inherited_page_count, inherited_entry_count;
    LIST_HEAD(, subscription) subscriptions;
    LIST_HEAD(, store_writer) lingering;            /* closed, but followers have yet to copy from their pages */
    TAILQ_HEAD(, store_writer) writers_by_activity; /* that have pages and await more of their body; the idlest first */
    int64_t leader_patience_ms; /* how long a leader's body may stand still; the caller may set it, and 0 is for ever */
    struct worker_set to_tell;
    const void *viewer; /* the reader or walk that last viewed the memory tier */
    bool closing;
    struct event doorbell;
    struct task collect, trim;
    struct alarm trim_alarm;
};

void store_client_open(struct store_client *client, struct store *store, unsigned worker);

/* Requests that have been sent still reach their diskers. */
void store_client_close(struct store_client *client);

/* Call before each turn of the loop. Wakes the diskers and followers that have something new, once for the whole turn,
 * and sees to it that the loop does not sleep through a reply. */
void store_client_prepare_turn(struct store_client *client);

/* Whether a disker is loading its map and is still worth waiting for. What the maps lack says nothing until it is done.
 */
bool store_client_awaits_a_map(const struct store_client *client);

/* For the store's own use. Opens an entry of this worker for key, or returns NULL if too many are open. */
struct open_entry *store_client_open_entry(struct store_client *client, const struct store_key *key);
void store_client_close_entry(struct store_client *client, struct open_entry *entry);

static inline struct pin_row *store_client_pins(const struct store_client *client)
{
    return &client->store->pins[client->worker];
}

/* One bit for each disk that may have the head of key, or has been sent it. */
uint64_t store_client_disks_with_head(const struct store_client *client, const struct store_key *key);

/* Makes key a miss on every worker from now on, and keeps fetches that are under way from storing it.
 * Returns false if the entry's lock is busy: call again in STORE_RETRY_MS. For a durable release, see purge.h. */
bool store_release(struct store_client *client, const struct store_key *key);

/* Likewise, but leaves any other version alone, and so the fetches that may bring one. */
bool store_release_version(struct store_client *client, const struct store_key *key, uint64_t version);
