/* A worker's private copy of what one leader has published, which all its followers of that leader share.
 * It is brought up to date as soon as there is news, so the leader's pages never wait for a slow client. */
#pragma once

#include "base/buffer.h"
#include "store/reader.h"

struct subscription {
    struct store_client *client;
    struct open_entry *entry; /* NULL once there is nothing more to learn */
    uint64_t stamp;
    enum leader_state state;
    int64_t heard_ms;       /* when the last news came */
    struct store_item head; /* its version is 0 until the leader has begun */
    char *metadata;
    uint64_t promised_end;
    uint64_t tail_start; /* what the leader got before this has gone to the tiers */
    struct buffer tail;
    LIST_HEAD(, store_reader) readers;
    LIST_ENTRY(subscription) link;
};

/* Returns false if the leader has ended meanwhile. The reader's owner is woken by each piece of news. */
bool subscription_join(struct store_reader *reader, const struct open_entry_search *leader);

/* Does nothing to a reader that follows nobody. */
void subscription_leave(struct store_reader *reader);

/* For a follower that has to wait. Sees to it that its owner is woken in the end, even if the leader's worker hangs:
 * a leader that stays silent for too long counts as gone. */
void subscription_await(struct store_reader *reader);

void subscriptions_update(struct store_client *client);

/* Whether a leader that has come to reached is near enough before offset to be waited for. */
static inline bool leader_is_near(uint64_t reached, uint64_t offset)
{
    return offset < reached + 4 * MIB;
}

/* The end of the bytes from offset on that are in the tail or will come through it; offset if there are none. */
uint64_t subscription_coming_end(const struct subscription *subscription, uint64_t offset);
