/* A release that is known to last: it is complete only once every disk that may hold the entry has it on disk. */
#pragma once

#include "store/client.h"

enum {
    STORE_PURGE_PATIENCE_MS = 10000
};

struct store_purge;

struct store_purge *store_purge_open(struct store_client *client, struct store_key key, struct task *owner);

/* Call until it no longer waits. The entry is a miss from the first call on that gets its lock.
 * STORE_FAILED means that a disk has failed or not answered in time, so the entry may be back after a crash. */
enum store_result store_purge_step(struct store_purge *purge);

/* Once it no longer waits: whether any tier had the entry. */
bool store_purge_existed(const struct store_purge *purge);

/* Allowed at any time. NULL is ignored. */
void store_purge_close(struct store_purge *purge);
