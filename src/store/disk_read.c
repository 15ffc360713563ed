#include "store/disk_read.h"

#include "base/heap.h"

static void free_read(struct disk_read *read)
{
    page_pool_release(&read->client->pages, read->call.request.data_page);
    free(read);
}

static void on_reply(struct disk_call *call)
{
    struct disk_read *read = CONTAINER_OF(call, struct disk_read, call);
    read->answered = true;
    if (read->owner)
        task_wake(read->owner);
    else
        free_read(read);
}

struct disk_read *disk_read_start(struct store_client *client, unsigned disk, struct disk_request request,
                                  struct task *owner)
{
    request.metadata_page = PAGE_NONE;
    request.data_page = page_pool_acquire(&client->pages);
    if (request.data_page == PAGE_NONE)
        return NULL;
    struct disk_read *read = heap_allocate(sizeof(*read));
    *read = (struct disk_read){
        .call = { .request = request, .on_reply = on_reply }, .client = client, .owner = owner, .disk = disk
    };
    if (disk_link_send(&client->links[disk], &read->call, entry_locks_next_stamp(client->store->locks)))
        return read;
    free_read(read);
    return NULL;
}

void disk_read_drop(struct disk_read **slot)
{
    struct disk_read *read = *slot;
    *slot = NULL;
    if (read && read->answered)
        free_read(read);
    else if (read)
        read->owner = NULL; /* the disker still has its page */
}

bool disk_read_record(const struct disk_read *read, struct store_record *record)
{
    const struct disk_request *request = &read->call.request;
    const struct disk_reply *reply = &read->call.reply;
    if (reply->outcome != DISK_DONE || !store_item_is_sound(&reply->item) ||
        (request->operation == DISK_READ && !store_item_is(&reply->item, &request->item)) ||
        (uint64_t)reply->payload_offset + reply->item.metadata_bytes + reply->item.data_bytes > IO_PAGE_BYTES)
        return false;
    const char *payload = page_pool_address(&read->client->pages, request->data_page) + reply->payload_offset;
    *record = (struct store_record){ reply->item, payload, payload + reply->item.metadata_bytes };
    return true;
}
