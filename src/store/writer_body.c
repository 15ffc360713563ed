#include "store/writer_state.h"

#include "base/clock.h"
#include "base/heap.h"

enum {
    SLICES_UNDER_WAY_MAX = 32,
    /* A body of unknown size may hold this many pages until it is clear which disk takes it. */
    HELD_SLICES_MAX = 512,
    /* A download may wait this long for the disk, and each slice that the disk takes earns it more.
     * So a disk that writes less than 64 MB a second is given up on, and a short stall is ridden out. */
    PATIENCE_MS = 1000,
    PATIENCE_MS_PER_SLICE = 2,
    INSISTENT_PATIENCE_MS = 30000,
};

struct disk_write {
    struct disk_call call;
    struct store_writer *writer;
};

static void drop_held(struct store_writer *writer)
{
    while (writer->held_count)
        writer_release_page(writer, &writer->held[--writer->held_count].page);
    free(writer->held);
    writer->held = NULL;
}

void writer_leave_disk(struct store_writer *writer, const char *problem)
{
    drop_held(writer);
    if (!writer->to_disk)
        return;
    writer->to_disk = false;
    writer->problem = problem;
    writer->to_memory &= !writer->insistent;
}

bool writer_may_wait(struct store_writer *writer, bool will_be_woken)
{
    if (writer->waiting_since_ms)
        writer->waited_ms += clock_steady_ms() - writer->waiting_since_ms;
    writer->waiting_since_ms = clock_steady_ms();
    int64_t left_ms = (writer->insistent ? INSISTENT_PATIENCE_MS : PATIENCE_MS) - writer->waited_ms;
    if (left_ms > 0)
        alarm_set(&writer->alarm, will_be_woken ? left_ms : STORE_RETRY_MS);
    return left_ms > 0;
}

void writer_stop_waiting(struct store_writer *writer)
{
    if (writer->waiting_since_ms)
        writer->waited_ms += clock_steady_ms() - writer->waiting_since_ms;
    writer->waiting_since_ms = 0;
    alarm_clear(&writer->alarm);
}

static void on_written(struct disk_call *call)
{
    struct disk_write *write = CONTAINER_OF(call, struct disk_write, call);
    struct store_writer *writer = write->writer;
    if (call->request.item.slice != STORE_HEAD) {
        writer_release_page(writer, &call->request.data_page);
        atomic_store(&writer->entry->queued_first,
                     MAX(call->request.item.slice + 1, atomic_load(&writer->entry->queued_first)));
    }
    writer->has_replaced |= call->reply.had_head;
    if (call->reply.outcome != DISK_DONE)
        writer_leave_disk(writer, "disk-error");
    free(write);
    writer->calls--;
    if (writer->waiting_since_ms) {
        writer_stop_waiting(writer);
        task_wake(writer->owner);
    }
    writer->waited_ms = writer->insistent ? 0 : MAX(writer->waited_ms - PATIENCE_MS_PER_SLICE, 0);
    writer_free_if_done(writer);
}

bool writer_send(struct store_writer *writer, const struct store_item *item, uint32_t data_page, uint64_t stamp)
{
    struct disk_write *write = heap_allocate(sizeof(*write));
    *write = (struct disk_write){
        .call.request = { .operation = DISK_WRITE,
                          .metadata_page = item->slice == STORE_HEAD ? writer->metadata_page : PAGE_NONE,
                          .data_page = data_page,
                          .hint = writer_hint(writer),
                          .is_refresh = writer->kind == WRITER_REFRESH,
                          .item = *item },
        .call.on_reply = on_written,
        .writer = writer,
    };
    if (!disk_link_send(&writer->client->links[writer->disk], &write->call, stamp)) {
        free(write);
        return false;
    }
    writer->calls++;
    return true;
}

/* On success the page has gone with it. */
static bool send_slice(struct store_writer *writer, uint64_t number, struct held_slice *slice)
{
    struct store_item item = store_slice_named(&writer->head, number);
    item.data_bytes = slice->bytes;
    if (!writer_send(writer, &item, slice->page, entry_locks_next_stamp(writer->client->store->locks))) {
        writer_leave_disk(writer, "store-busy");
        return false;
    }
    slice->page = PAGE_NONE;
    /* Only now, so that whoever sees it here sends its read after the write. */
    atomic_store(&writer->entry->queued_end, item.slice + 1);
    return true;
}

static void use_disk(struct store_writer *writer, int disk)
{
    if (disk < 0) {
        writer_leave_disk(writer, "store-busy");
        return;
    }
    uint64_t first_slice = writer->first / writer->head.slice_bytes;
    writer->disk = disk;
    writer->disk_deaths = atomic_load(&writer->client->store->disks[disk].status->deaths);
    atomic_store(&writer->entry->queued_disk, (uint8_t)disk);
    atomic_store(&writer->entry->queued_first, (uint32_t)first_slice);
    for (size_t i = 0; i < writer->held_count && send_slice(writer, first_slice + i, &writer->held[i]); i++)
        continue;
    drop_held(writer);
}

static struct placement_needs needs_of(const struct store_writer *writer, uint64_t least_bytes)
{
    uint64_t size = writer->head.body_bytes;
    if (size == STORE_SIZE_UNKNOWN)
        return (struct placement_needs){ least_bytes, size, least_bytes, writer->any_size };
    return (struct placement_needs){ size, size, writer->end - MIN(writer->first, writer->end), writer->any_size };
}

static void place_in_memory(struct store_writer *writer, const struct placement_needs *needs)
{
    const struct store *store = writer->client->store;
    /* A refresh leaves slices where they are. */
    uint64_t bytes = writer->kind == WRITER_REFRESH ? writer->head.data_bytes : needs->least_bytes;
    bool too_small = !needs->any_size && needs->most_bytes < store->object_bytes_min;
    if (writer->to_memory && (too_small || bytes > store->memory_object_bytes_max)) {
        writer->to_memory = false;
        writer->problem = too_small ? "too-small" : "too-large";
    }
}

static const char *why_no_disk(const struct store_writer *writer, struct placement_needs needs)
{
    const struct store *store = writer->client->store;
    needs.any_size = true;
    if (placement_possible_disks(store, &needs))
        return "too-small";
    /* If every disk is read-only, memory has the last word. */
    return placement_possible_disks(store, &(struct placement_needs){ .any_size = true }) ? "too-large"
                                                                                          : writer->problem;
}

static void place_on_disk(struct store_writer *writer, struct placement_needs needs)
{
    const struct store_client *client = writer->client;
    uint64_t possible = placement_possible_disks(client->store, &needs);
    /* What belongs to a stored version joins its head. */
    int home = writer->kind == WRITER_NEW || writer->disk >= 0 ? -1 : placement_home(client, &writer->head.key);
    if (home >= 0)
        possible &= UINT64_C(1) << home;
    if (writer->disk >= 0)
        possible &= UINT64_C(1) << writer->disk;
    if (!possible) {
        writer_leave_disk(writer, writer->disk < 0 && home < 0 ? why_no_disk(writer, needs) : "too-large");
        return;
    }
    uint64_t settled = writer->disk < 0 ? placement_settled_disks(client->store, &needs) & possible : 0;
    /* An unknown size waits for its first slice or its end, since a small body may belong on another disk. */
    bool is_due = needs.most_bytes != STORE_SIZE_UNKNOWN || needs.least_bytes > writer->head.slice_bytes;
    if (settled && is_due)
        use_disk(writer, placement_choose(client, &writer->head.key, settled,
                                          writer->insistent || writer->kind == WRITER_REFRESH));
    else if (writer->held_count >= HELD_SLICES_MAX)
        writer_leave_disk(writer, "too-large");
}

void writer_place(struct store_writer *writer, uint64_t least_bytes)
{
    struct placement_needs needs = needs_of(writer, least_bytes);
    place_in_memory(writer, &needs);
    if (writer->to_disk)
        place_on_disk(writer, needs);
}

static bool must_wait_for_disk(struct store_writer *writer)
{
    if (!writer->to_disk || writer->disk < 0)
        return false;
    const struct disk_link *link = &writer->client->links[writer->disk];
    if (writer->calls < SLICES_UNDER_WAY_MAX && link->write_bytes < 2 * DISK_BACKLOG_BYTES &&
        disk_link_has_room(link, DISK_WRITE))
        return false;
    if (writer_may_wait(writer, writer->calls > 0))
        return true;
    writer_leave_disk(writer, "store-busy");
    return false;
}

/* For a slice that readers cannot get from any tier. If nobody follows yet, nobody may start to. */
static void relay(struct store_writer *writer, struct store_record slice)
{
    if (!writer_is_streaming(writer))
        return;
    if (!writer->to_disk)
        atomic_store(&writer->entry->leads, LEADS_NOBODY);
    slice.item = store_slice_relayed(slice.item);
    if (!writer->to_disk && !open_entry_followers(writer->entry, NULL))
        writer_set_leader_state(writer, LEADER_DECLINED);
    else
        memory_tier_add(&writer->client->store->memory, &slice, 0);
}

bool writer_end_slice(struct store_writer *writer)
{
    struct store *store = writer->client->store;
    if (must_wait_for_disk(writer))
        return false;
    writer_stop_waiting(writer);
    writer_update_pin(writer);

    uint64_t number = (writer->offset - 1) / writer->head.slice_bytes;
    struct held_slice page = { writer->data_page, writer->data_bytes };
    struct store_record slice = { store_slice_named(&writer->head, number), NULL, writer_page(writer, page.page) };
    slice.item.data_bytes = page.bytes;
    if (writer->to_memory && !memory_tier_contains(&store->memory, &slice.item) &&
        !memory_tier_add(&store->memory, &slice, 0)) {
        writer->to_memory = false;
        writer->problem = "store-busy";
    }
    /* The disker only reads the page, and it stays ours until this worker has seen the reply. */
    bool is_sent = writer->to_disk && writer->disk >= 0 && send_slice(writer, number, &page);
    if (!is_sent && !writer->to_memory)
        relay(writer, slice);
    if (!is_sent && writer->to_disk) {
        *ARRAY_APPEND(writer->held, writer->held_count) = page;
        page.page = PAGE_NONE;
    }
    writer->data_page = page.page;
    writer->data_bytes = 0;
    atomic_store(&writer->entry->window_start, writer->offset);
    /* Pairs with the fence in subscription.c: a follower that has copied newer bytes sees that the window has moved. */
    atomic_thread_fence(memory_order_release);
    return true;
}

static bool takes_body(const struct store_writer *writer)
{
    return writer->step == WRITER_WRITING && (writer_is_storing(writer) || writer_is_streaming(writer));
}

size_t store_writer_write(struct store_writer *writer, struct span data)
{
    if (!takes_body(writer) || data.length == 0)
        return data.length;
    open_entry_note_life(writer->entry);
    if (writer->offset >= writer->end) {
        if (!writer->partial)
            writer_fail(writer, "wrong-length");
        return data.length;
    }
    if (writer->offset < writer->first) {
        size_t skipped = MIN(data.length, writer->first - writer->offset);
        writer->offset += skipped;
        return skipped;
    }
    if (writer->head.body_bytes == STORE_SIZE_UNKNOWN)
        writer_place(writer, writer->offset + 1);
    /* A full slice goes out only when more follows, since the last one may fit in the head. */
    if (writer->data_bytes == writer->head.slice_bytes && !writer_end_slice(writer))
        return 0;
    if (!writer_acquire_page(writer, &writer->data_page)) {
        if (writer->insistent && writer_may_wait(writer, false))
            return 0;
        writer_fail(writer, "store-busy");
        return data.length;
    }
    writer_stop_waiting(writer);

    struct span piece =
        span_first(data, MIN(writer->head.slice_bytes - writer->data_bytes, writer->end - writer->offset));
    span_copy(writer_page(writer, writer->data_page) + writer->data_bytes, piece);
    writer->data_bytes += (uint32_t)piece.length;
    writer->offset += piece.length;
    if (writer_is_streaming(writer)) {
        atomic_store(&writer->entry->window_page, writer->data_page);
        atomic_store(&writer->entry->window_end, writer->offset);
        writer_tell_followers(writer);
    }
    return piece.length;
}
