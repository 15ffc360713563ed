#include "store/item.h"

#include "base/bytes.h"
#include "base/hash.h"

struct store_key store_key_of(enum store_key_space space, struct span name)
{
    struct hash128 hash = hash128(name, space);
    return (struct store_key){ hash.low, hash.high };
}

static uint64_t id_of(const struct store_item *item, uint64_t version)
{
    char name[28];
    put_le64(name, item->key.low);
    put_le64(name + 8, item->key.high);
    put_le64(name + 16, version);
    put_le32(name + 24, item->slice);
    uint64_t id = hash64((struct span){ name, sizeof(name) }, 0);
    return id >> 32 ? id : id | UINT64_C(1) << 32;
}

uint64_t store_item_id(const struct store_item *item)
{
    return id_of(item, item->slice == STORE_HEAD ? 0 : item->version);
}

uint64_t store_item_history_id(const struct store_item *item)
{
    return id_of(item, 0);
}

bool store_item_is(const struct store_item *found, const struct store_item *wanted)
{
    return store_key_equals(&found->key, &wanted->key) && found->slice == wanted->slice &&
           (wanted->slice == STORE_HEAD || found->version == wanted->version);
}

bool store_item_is_sound(const struct store_item *item)
{
    if ((uint64_t)item->metadata_bytes + item->data_bytes > STORE_PAYLOAD_BYTES_MAX || item->version == 0 ||
        !is_power_of_two(item->slice_bytes) || item->slice_bytes > STORE_PAYLOAD_BYTES_MAX)
        return false;
    if (item->slice != STORE_HEAD)
        return item->metadata_bytes == 0 && item->data_bytes > 0 && item->data_bytes <= item->slice_bytes;
    return (item->data_bytes == 0 || item->data_bytes == item->body_bytes) && store_slice_count(item) < STORE_HEAD;
}
