/* What every tier holds. An entry is a head, which has the caller's metadata, and the slices of its body.
 * A body that fits in one record with the metadata is inline in the head, so a small entry is one lookup and one read.
 */
#pragma once

#include "base/span.h"

/* The most that one record carries, metadata and body together. */
#define STORE_PAYLOAD_BYTES_MAX (128 * KIB)
#define STORE_SLICE_BYTES_MIN (4 * KIB)
#define STORE_SIZE_UNKNOWN UINT64_MAX
/* The slice number of a head. */
#define STORE_HEAD UINT32_MAX

enum {
    STORE_WORKERS_MAX = 128,
    STORE_DISKS_MAX = 64,
};

struct store_key {
    uint64_t low, high;
};

/* Names in different spaces never share an entry. The numbers are part of the disk format. */
enum store_key_space {
    STORE_KEY_URL = 1,
    STORE_KEY_VARIANT = 2,
    STORE_KEY_OBJECT = 3,
};

/* Describes one head or slice. */
struct store_item {
    struct store_key key;
    uint64_t version;    /* new for each body that is stored; never 0 */
    uint64_t body_bytes; /* of the whole entry; in heads only */
    uint32_t slice;
    uint32_t slice_bytes; /* the length of every slice but the last */
    uint32_t metadata_bytes, data_bytes;
};

struct store_record {
    struct store_item item;
    const char *metadata, *data;
};

struct store_key store_key_of(enum store_key_space space, struct span name);

static inline bool store_key_equals(const struct store_key *a, const struct store_key *b)
{
    return a->low == b->low && a->high == b->high;
}

/* What the maps know an item by. A head's does not depend on its version. The high half is never 0. */
uint64_t store_item_id(const struct store_item *item);

/* The same for all versions, so that eviction remembers an item that is fetched again. */
uint64_t store_item_history_id(const struct store_item *item);

/* Whether found is what a lookup of wanted asks for. */
bool store_item_is(const struct store_item *found, const struct store_item *wanted);

/* Checks a description that came from a file or from another process. */
bool store_item_is_sound(const struct store_item *item);

static inline struct store_item store_head_named(struct store_key key)
{
    return (struct store_item){ .key = key, .slice = STORE_HEAD };
}

static inline struct store_item store_slice_named(const struct store_item *head, uint64_t number)
{
    return (struct store_item){
        .key = head->key,
        .version = head->version,
        .slice = (uint32_t)number,
        .slice_bytes = head->slice_bytes,
    };
}

/* The version under which a slice that no tier keeps passes through memory to followers. Nobody pins it. */
static inline struct store_item store_slice_relayed(struct store_item slice)
{
    slice.version = ~slice.version;
    return slice;
}

/* 0 if the body is inline. */
static inline uint64_t store_slice_count(const struct store_item *head)
{
    return head->data_bytes == head->body_bytes ? 0 : divide_up(head->body_bytes, head->slice_bytes);
}

static inline struct span store_record_metadata(const struct store_record *record)
{
    return (struct span){ record->metadata, record->item.metadata_bytes };
}

static inline struct span store_record_data(const struct store_record *record)
{
    return (struct span){ record->data, record->item.data_bytes };
}
