/* Decides how much of its body a writer pins, and whether that may skip probation. Both push popular items out, so
 * only a body that can be kept is worth them. */
#include "store/presence.h"
#include "store/writer_state.h"

void writer_unpin(struct store_writer *writer)
{
    pins_remove(store_client_pins(writer->client), writer->pin);
    writer->pin = PIN_NONE;
}

/* All of a body that fits, or one that is written in parts could lose the early ones to the later ones. */
static struct slice_range slices_to_pin(const struct store_writer *writer)
{
    const struct store_disk *disks = writer->client->store->disks;
    bool fits = !writer->partial || writer->disk < 0 ||
                writer->head.body_bytes <= placement_room_for_one(&disks[writer->disk].settings);
    return fits ? ALL_SLICES : slices_between(writer->first, writer->end, writer->head.slice_bytes);
}

static bool may_prove_too_large(const struct store_writer *writer)
{
    uint64_t trusted_bytes = writer->expected_bytes + writer->client->store->unsized_bytes_pinned;
    return writer->head.body_bytes == STORE_SIZE_UNKNOWN && !writer->insistent && writer->offset > trusted_bytes;
}

struct admission_hint writer_hint(const struct store_writer *writer)
{
    uint64_t end = writer->end == STORE_SIZE_UNKNOWN ? writer->expected_bytes : writer->end;
    /* Many downloads are soon abandoned, so one is believed only for twice what it has brought. */
    uint64_t believed_end = MIN(end, 2 * writer->offset - MIN(writer->first, writer->offset));
    return (struct admission_hint){
        .run_bytes = believed_end - MIN(writer->first, believed_end),
        .may_be_dropped = may_prove_too_large(writer) || (writer->was_too_large && writer->end == STORE_SIZE_UNKNOWN),
    };
}

static void stop_if_evicted(struct store_writer *writer, uint64_t slice_count)
{
    /* Held slices have reached no tier yet. */
    for (uint64_t number = 0; number < slice_count && writer_is_storing(writer) && !writer->held_count; number++) {
        struct store_item slice = store_slice_named(&writer->head, number);
        if (!memory_tier_contains(&writer->client->store->memory, &slice) &&
            presence_disk_with_slice(writer->client, &slice, 0) < 0) {
            writer->to_memory = false;
            writer_leave_disk(writer, NULL);
            writer->problem = "size-unknown";
        }
    }
}

void writer_update_pin(struct store_writer *writer)
{
    if (!writer_is_storing(writer) || may_prove_too_large(writer)) {
        writer->was_unpinned |= writer->pin != PIN_NONE;
        writer_unpin(writer);
        /* Followers are still better served from what is left than not at all. */
        if (writer->was_unpinned && !open_entry_followers(writer->entry, NULL))
            stop_if_evicted(writer, 1);
        return;
    }
    if (writer->pin == PIN_NONE)
        writer->pin = pins_add(store_client_pins(writer->client), writer->head.version, slices_to_pin(writer));
    if (writer->was_unpinned)
        stop_if_evicted(writer, (writer->offset - writer->data_bytes) / writer->head.slice_bytes);
    writer->was_unpinned = false;
}
