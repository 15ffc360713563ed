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
    struct event doorbell;
    struct task collect, trim;
    struct alarm trim_alarm;
};

void store_client_open(struct store_client *client, struct store *store, unsigned worker);

/* Requests that have been sent still reach their diskers. */
void store_client_close(struct store_client *client);

/* Call before each turn of the loop. Wakes the diskers that were sent something, once for the whole turn,
 * and sees to it that the loop does not sleep through a reply. */
void store_client_prepare_turn(struct store_client *client);

/* An unused open entry of this worker, or OPEN_ENTRY_NONE. */
uint32_t store_client_acquire_entry(struct store_client *client);
void store_client_release_entry(struct store_client *client, uint32_t entry);

/* Needs the entry's lock. Takes the head of key out of memory and off each disk but kept_disk, which may be -1.
 * Returns the weight that it had in memory. */
unsigned store_client_remove_head(struct store_client *client, const struct store_key *key, int kept_disk,
                                  uint64_t stamp);

/* Makes key a miss on every worker from now on, and keeps fetches that are under way from storing it.
 * Returns false if the entry's lock is busy: call again in STORE_RETRY_MS. */
bool store_release(struct store_client *client, const struct store_key *key);
