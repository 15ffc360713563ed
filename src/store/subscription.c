#include "store/subscription.h"

#include "base/clock.h"
#include "base/heap.h"

static unsigned leading_worker(const struct subscription *subscription)
{
    return open_entry_number(subscription->client->store->open, subscription->entry) / OPEN_ENTRIES_PER_WORKER;
}

static struct span leader_page(const struct subscription *subscription, uint32_t page, uint64_t length)
{
    if (page >= IO_PAGES_PER_WORKER || length > STORE_PAYLOAD_BYTES_MAX)
        return SPAN_EMPTY;
    return (struct span){ store_page(subscription->client->store, leading_worker(subscription), page), length };
}

/* Whether what has just been copied came from pages that were still the leader's. */
static bool leader_is_there(const struct subscription *subscription)
{
    atomic_thread_fence(memory_order_acquire);
    return atomic_load(&subscription->entry->leader_state) != LEADER_GONE &&
           open_entry_stamp(subscription->entry) == subscription->stamp;
}

static void copy_head(struct subscription *subscription)
{
    const struct open_entry *entry = subscription->entry;
    struct span metadata =
        leader_page(subscription, atomic_load(&entry->metadata_page), atomic_load(&entry->metadata_bytes));
    subscription->metadata = heap_resize(subscription->metadata, metadata.length + 1);
    span_copy(subscription->metadata, metadata);
    struct store_item head = subscription->head;
    head.version = atomic_load(&entry->version);
    head.slice_bytes = atomic_load(&entry->slice_bytes);
    head.metadata_bytes = (uint32_t)metadata.length;
    head.body_bytes = atomic_load(&entry->body_bytes);
    if (leader_is_there(subscription))
        subscription->head = head;
}

/* A copy that the leader's progress has spoiled is dropped. That progress is news, which brings the next try. */
static void copy_window(struct subscription *subscription)
{
    const struct open_entry *entry = subscription->entry;
    uint64_t body_bytes = atomic_load(&entry->body_bytes), promised_end = atomic_load(&entry->promised_end);
    uint64_t start = atomic_load(&entry->window_start), end = atomic_load(&entry->window_end);
    struct span window = leader_page(subscription, atomic_load(&entry->window_page), end - start);
    if (!leader_is_there(subscription))
        return;
    subscription->head.body_bytes = body_bytes;
    subscription->promised_end = promised_end;
    if (start != subscription->tail_start)
        buffer_clear(&subscription->tail);
    subscription->tail_start = start;

    struct span fresh = span_skip(window, buffer_length(&subscription->tail));
    if (fresh.length == 0)
        return;
    span_copy(buffer_reserve(&subscription->tail, fresh.length), fresh);
    if (leader_is_there(subscription) && atomic_load(&entry->window_start) == start)
        buffer_commit(&subscription->tail, fresh.length);
}

static void detach(struct subscription *subscription)
{
    struct open_entry *entry = subscription->entry;
    if (!entry)
        return;
    unsigned leader = leading_worker(subscription);
    open_entry_set_follower(entry, subscription->client->worker, false);
    /* A leader that has ended keeps its pages until the last follower has let go. */
    if (atomic_load(&entry->leader_state) > LEADER_STREAMING && !open_entry_followers(entry, NULL))
        subscription->client->to_tell.words[leader / 64] |= UINT64_C(1) << leader % 64;
    LIST_REMOVE(subscription, link);
    subscription->entry = NULL;
}

static uint64_t reached(const struct subscription *subscription)
{
    return subscription->tail_start + buffer_length(&subscription->tail);
}

static void announce(struct subscription *subscription, enum leader_state state)
{
    subscription->state = state;
    if (state > LEADER_STREAMING)
        detach(subscription);
    struct store_reader *reader;
    LIST_FOREACH (reader, &subscription->readers, among_followers)
        task_wake(reader->owner);
}

void subscription_update(struct subscription *subscription)
{
    if (!subscription->entry)
        return;
    uint64_t reached_before = reached(subscription);
    /* The state is read first: once it is final, the window stands still. */
    enum leader_state state = atomic_load(&subscription->entry->leader_state);
    if (state == LEADER_STREAMING || state == LEADER_FINISHED) {
        if (subscription->head.version == 0)
            copy_head(subscription);
        copy_window(subscription);
    }
    if (!leader_is_there(subscription))
        state = LEADER_GONE;
    if (state != subscription->state || reached(subscription) != reached_before)
        announce(subscription, state);
}

int64_t leader_patience_left_ms(const struct store_reader *reader, const struct open_entry *entry)
{
    int64_t patience_ms = reader->client->leader_patience_ms;
    return patience_ms && !reader->outwaits_silence ? atomic_load(&entry->heard_ms) + patience_ms - clock_steady_ms()
                                                    : INT64_MAX;
}

bool subscription_is_silent(const struct store_reader *reader)
{
    const struct subscription *subscription = reader->followed;
    return subscription && subscription->state == LEADER_STREAMING &&
           leader_patience_left_ms(reader, subscription->entry) <= 0;
}

void subscription_await(struct store_reader *reader)
{
    int64_t left_ms = leader_patience_left_ms(reader, reader->followed->entry);
    if (left_ms != INT64_MAX)
        alarm_set(&reader->alarm, MAX(left_ms, 1));
}

void subscriptions_update(struct store_client *client)
{
    for (struct subscription *subscription = LIST_FIRST(&client->subscriptions), *next; subscription;
         subscription = next) {
        next = LIST_NEXT(subscription, link);
        subscription_update(subscription);
    }
}

static struct subscription *find(struct store_client *client, const struct open_entry_search *leader)
{
    struct subscription *subscription;
    LIST_FOREACH (subscription, &client->subscriptions, link) {
        if (subscription->entry == leader->entry) {
            /* If it is for an earlier use of the entry, this ends it. */
            subscription_update(subscription);
            return subscription->entry ? subscription : NULL;
        }
    }
    return NULL;
}

static struct subscription *subscribe(struct store_client *client, const struct open_entry_search *leader)
{
    struct subscription *subscription = heap_allocate(sizeof(*subscription));
    *subscription = (struct subscription){
        .client = client,
        .entry = leader->entry,
        .stamp = leader->stamp,
        .head = store_head_named(*leader->key),
    };
    LIST_INSERT_HEAD(&client->subscriptions, subscription, link);
    /* The bit is set before the state is read, and a leader that ends does the reverse, so one sees the other. */
    open_entry_set_follower(leader->entry, client->worker, true);
    if (atomic_load(&leader->entry->leader_state) <= LEADER_STREAMING && leader_is_there(subscription)) {
        subscription_update(subscription);
        return subscription;
    }
    detach(subscription);
    free(subscription);
    return NULL;
}

bool subscription_join(struct store_reader *reader, const struct open_entry_search *leader)
{
    subscription_leave(reader);
    struct subscription *subscription = find(reader->client, leader);
    if (subscription && subscription->stamp != leader->stamp)
        return false;
    reader->followed = subscription ? subscription : subscribe(reader->client, leader);
    if (reader->followed)
        LIST_INSERT_HEAD(&reader->followed->readers, reader, among_followers);
    return reader->followed != NULL;
}

void subscription_leave(struct store_reader *reader)
{
    struct subscription *subscription = reader->followed;
    if (!subscription)
        return;
    reader->followed = NULL;
    LIST_REMOVE(reader, among_followers);
    if (!LIST_EMPTY(&subscription->readers))
        return;
    detach(subscription);
    buffer_clear(&subscription->tail);
    free(subscription->metadata);
    free(subscription);
}

uint64_t subscription_coming_end(const struct store_reader *reader, uint64_t offset)
{
    const struct subscription *subscription = reader->followed;
    if (!subscription || subscription->head.version == 0 || offset < subscription->tail_start)
        return offset;
    bool more_comes = subscription->state == LEADER_STREAMING && !subscription_is_silent(reader) &&
                      leader_is_near(subscription->entry, reached(subscription), offset);
    return MAX(offset, more_comes ? subscription->promised_end : reached(subscription));
}
