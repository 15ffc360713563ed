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

/* Whether the leader's body has stood still for longer than the reader waits. It may yet go on. */
bool subscription_is_silent(const struct store_reader *reader);

/* For a follower that has to wait for the body. Sees to it that its owner is woken when the leader comes to count as
 * silent, even if the leader's worker hangs. */
void subscription_await(struct store_reader *reader);

void subscription_update(struct subscription *subscription);
void subscriptions_update(struct store_client *client);

/* Whether a leader that has come to reached is near enough before offset to be waited for. */
static inline bool leader_is_near(const struct open_entry *entry, uint64_t reached, uint64_t offset)
{
    return offset < reached + 4 * MIB || atomic_load(&entry->is_only_way);
}

/* How much longer the reader would wait for this leader's body. */
int64_t leader_patience_left_ms(const struct store_reader *reader, const struct open_entry *entry);

/* The end of the bytes from offset on that are in the tail or will come through it; offset if there are none. */
uint64_t subscription_coming_end(const struct store_reader *reader, uint64_t offset);
