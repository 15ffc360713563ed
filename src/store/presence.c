#include "store/presence.h"

#include "store/subscription.h"

void store_reader_hold(struct store_reader *reader, uint64_t offset, uint64_t end)
{
    struct slice_range slices = slices_between(offset, end, reader->head.slice_bytes);
    if (reader->pin == PIN_NONE)
        reader->pin = pins_add(store_client_pins(reader->client), reader->head.version, slices);
    else
        pins_widen(store_client_pins(reader->client), reader->pin, slices);
}

void store_reader_pass(struct store_reader *reader, uint64_t offset)
{
    pins_narrow(store_client_pins(reader->client), reader->pin,
                slices_between(offset, offset, reader->head.slice_bytes).first);
}

int presence_fastest(const struct store *store, uint64_t disks)
{
    int fastest = -1;
    for (; disks; disks &= disks - 1) {
        int disk = __builtin_ctzll(disks);
        if (fastest < 0 || store->disks[disk].settings.tier < store->disks[fastest].settings.tier)
            fastest = disk;
    }
    return fastest;
}

uint64_t presence_excluded_disks(const struct store_client *client, bool is_patient)
{
    uint64_t disks = 0;
    for (unsigned i = 0; i < client->store->disk_count; i++) {
        const struct disk_link *link = &client->links[i];
        bool is_only_slow = is_patient && !store_disk_is_faster_tier(client->store, i) && disk_link_is_loaded(link) &&
                            !disk_link_is_silent(link, &link->reads);
        disks |= (uint64_t)(!is_only_slow && !disk_link_is_responsive(link)) << i;
    }
    return disks;
}

static int disk_with_mapped(const struct store_client *client, uint64_t id, uint64_t excluded)
{
    const struct store *store = client->store;
    uint64_t disks = 0;
    for (unsigned i = 0; i < store->disk_count; i++)
        disks |= (uint64_t)slot_map_contains(&store->disks[i].map, id) << i;
    return presence_fastest(store, disks & ~excluded);
}

int presence_disk_with_slice(const struct store_client *client, const struct store_item *slice, uint64_t excluded)
{
    uint64_t id = store_item_id(slice);
    int disk = disk_with_mapped(client, id, excluded);
    if (disk >= 0 || client->store->disk_count == 0)
        return disk;
    /* The maps are read again after the queues: a slice stops being queued only after its map has it. */
    disk = open_entries_queued_disk(client->store->open, slice);
    return disk >= 0 && !(excluded >> disk & 1) ? disk : disk_with_mapped(client, id, excluded);
}

/* The end of what is present from offset on, as far as one look tells; offset if that byte is absent. */
static uint64_t next_border(struct store_reader *reader, uint64_t offset)
{
    uint64_t coming_end = subscription_coming_end(reader, offset);
    if (coming_end > offset)
        return coming_end;
    struct memory_tier *memory = &reader->client->store->memory;
    uint64_t number = offset / reader->head.slice_bytes;
    struct store_item slice = store_slice_named(&reader->head, number), relayed = store_slice_relayed(slice);
    bool present =
        number != reader->unreadable_slice &&
        (memory_tier_contains(memory, &slice) ||
         presence_disk_with_slice(reader->client, &slice,
                                  presence_excluded_disks(reader->client, presence_is_patient(reader))) >= 0 ||
         (reader->followed && memory_tier_contains(memory, &relayed)));
    return present ? (number + 1) * reader->head.slice_bytes : offset;
}

uint64_t store_reader_present_end(struct store_reader *reader, uint64_t offset, uint64_t end)
{
    if (store_slice_count(&reader->head) == 0)
        return end;
    for (uint64_t border; offset < end && (border = next_border(reader, offset)) > offset;)
        offset = border;
    return MIN(offset, end);
}

uint64_t store_reader_gap_end(struct store_reader *reader, uint64_t offset, uint64_t end)
{
    if (store_slice_count(&reader->head) == 0)
        return offset;
    while (offset < end && next_border(reader, offset) == offset)
        offset = round_down(offset, reader->head.slice_bytes) + reader->head.slice_bytes;
    return MIN(offset, end);
}

bool store_reader_has_body(struct store_reader *reader)
{
    return store_reader_present_end(reader, 0, reader->head.body_bytes) == reader->head.body_bytes;
}
