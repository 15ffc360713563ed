#include "store/promotion.h"

#include "base/heap.h"
#include "store/placement.h"

struct copy {
    struct disk_call call;
    struct store_client *client;
    struct open_entry *entry; /* of a head, so that a release finds it on its way */
};

static void free_copy(struct disk_call *call)
{
    struct copy *copy = CONTAINER_OF(call, struct copy, call);
    page_pool_release(&copy->client->pages, call->request.metadata_page);
    page_pool_release(&copy->client->pages, call->request.data_page);
    if (copy->entry)
        store_client_close_entry(copy->client, copy->entry);
    free(copy);
}

static uint32_t page_with(struct store_client *client, struct span bytes)
{
    uint32_t page = page_pool_acquire(&client->pages);
    span_copy(page_pool_address(&client->pages, page), bytes);
    return page;
}

static void copy_up(struct store_client *client, unsigned disk, const struct store_record *record)
{
    bool is_head = record->item.slice == STORE_HEAD;
    struct open_entry *entry = NULL;
    if (client->pages.free_count < IO_PAGES_PER_WORKER / 2 ||
        (is_head && !(entry = store_client_open_entry(client, &record->item.key))))
        return;
    struct copy *copy = heap_allocate(sizeof(*copy));
    *copy = (struct copy){
        .call.request = { .operation = DISK_WRITE,
                          .metadata_page = page_with(client, store_record_metadata(record)),
                          .data_page = page_with(client, store_record_data(record)),
                          .item = record->item },
        .call.on_reply = free_copy,
        .client = client,
        .entry = entry,
    };
    if (entry)
        open_entry_set_head_disk(entry, disk);
    if (!disk_link_send(&client->links[disk], &copy->call, entry_locks_next_stamp(client->store->locks)))
        free_copy(&copy->call);
}

/* Of a body that is too large for memory, only the slices that small ranges keep asking for go there. */
static bool belongs_in_memory(const struct store_reader *reader, const struct disk_read *read)
{
    const struct store *store = reader->client->store;
    const struct store_item *item = &read->call.reply.item;
    if (store->memory.segment_count == 0 || item->data_bytes > store->memory_object_bytes_max)
        return false;
    if (item->slice == STORE_HEAD || reader->head.body_bytes <= store->memory_object_bytes_max)
        return true;
    bool is_only_slice = reader->counted_slice == STORE_HEAD &&
                         MIN(reader->limit, reader->head.body_bytes) <= (item->slice + UINT64_C(1)) * item->slice_bytes;
    return is_only_slice && read->call.reply.was_hit;
}

void promote(const struct store_reader *reader, const struct disk_read *read, const struct store_record *record)
{
    struct store_client *client = reader->client;
    struct store *store = client->store;
    const struct store_item *item = &record->item;
    bool is_head = item->slice == STORE_HEAD;
    bool to_memory = belongs_in_memory(reader, read) && memory_tier_offer(&store->memory, item);
    int faster = read->call.reply.was_hit ? placement_faster_disk(client, &reader->head, read->disk) : -1;
    if (!to_memory && faster < 0)
        return;
    if (to_memory)
        memory_tier_make_room(&store->memory, item);
    if (is_head && !entry_lock_try(store->locks, &item->key, client->worker))
        return;
    /* If the entry has changed since the read was sent, this head is an old one. */
    if (!is_head || entry_is_unchanged(store->locks, &item->key, reader->change_mark)) {
        if (to_memory && !memory_tier_contains(&store->memory, item))
            memory_tier_add(&store->memory, record, 0);
        if (faster >= 0 && !slot_map_contains(&store->disks[faster].map, store_item_id(item)))
            copy_up(client, (unsigned)faster, record);
    }
    if (is_head)
        entry_lock_release(store->locks, &item->key);
}
