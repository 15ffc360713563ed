/* Those who run rockpoolctl trace. Each has a slot in shared memory, with the requests that it wants and a channel into
 * which every worker puts their lines. The worker that has its connection reads that. */
#pragma once

#include "base/address.h"
#include "ipc/log_channel.h"
#include "proxy/runtime/feature.h"

#include <stdatomic.h>

enum {
    WATCHERS_MAX = 8,
    WATCH_TEXT_BYTES_MAX = 4096
};

/* The watchers of one request. Zeroed, it has none. */
struct watcher_set {
    unsigned slots; /* a bit for each */
    uint64_t epoch; /* of the latest; a slot with a later one has changed hands */
};

extern const struct feature watchers_feature;

/* A bit for each slot that is in use. */
extern _Atomic unsigned *watched_slots;

/* client is as in an src ACL, and url a regular expression; either may be empty. Returns the slot, or -1 and *problem.
 */
int watcher_open(struct span client, struct span url, const char **problem);
void watcher_close(int slot);
struct log_channel *watcher_channel(int slot);

/* Adds those who want this URL from either address. Returns those that are new. */
struct watcher_set watchers_add(struct watcher_set *set, const struct ip_address clients[2], struct span url);

/* It never waits: a line without room is counted in the channel. */
void watchers_tell(struct watcher_set set, struct span line);
