#include "store/placement.h"

#include "base/hash.h"

static bool may_take(const struct disk_settings *disk, const struct placement_needs *needs)
{
    return !disk->read_only && needs->least_bytes <= disk->object_bytes_max &&
           needs->written_bytes <= placement_room_for_one(disk) &&
           (needs->any_size || needs->most_bytes >= disk->object_bytes_min);
}

uint64_t placement_possible_disks(const struct store *store, const struct placement_needs *needs)
{
    uint64_t disks = 0;
    for (unsigned i = 0; i < store->disk_count; i++)
        if (!store_disk_is_faster_tier(store, i) && may_take(&store->disks[i].settings, needs))
            disks |= UINT64_C(1) << i;
    return disks;
}

bool placement_takes_size(const struct store *store, uint64_t least_bytes)
{
    return least_bytes <= store->memory_object_bytes_max ||
           placement_possible_disks(store, &(struct placement_needs){ least_bytes, STORE_SIZE_UNKNOWN, least_bytes });
}

static uint64_t largest_whole(const struct disk_settings *disk)
{
    return MIN(disk->object_bytes_max, placement_room_for_one(disk));
}

uint64_t placement_settled_disks(const struct store *store, const struct placement_needs *needs)
{
    uint64_t possible = placement_possible_disks(store, needs), settled = 0, largest = 0;
    if (needs->least_bytes == needs->most_bytes)
        return possible;
    for (uint64_t rest = possible; rest; rest &= rest - 1)
        largest = MAX(largest, largest_whole(&store->disks[__builtin_ctzll(rest)].settings));
    for (; possible; possible &= possible - 1) {
        const struct disk_settings *disk = &store->disks[__builtin_ctzll(possible)].settings;
        if (largest_whole(disk) == largest && (needs->any_size || needs->least_bytes >= disk->object_bytes_min))
            settled |= possible & -possible;
    }
    return settled;
}

static int spread(const struct store *store, const struct store_key *key, uint64_t disks)
{
    uint64_t total = 0;
    for (uint64_t rest = disks; rest; rest &= rest - 1)
        total += store->disks[__builtin_ctzll(rest)].settings.bytes;
    for (uint64_t point = hash_to_range(key->low, total); disks; disks &= disks - 1) {
        int disk = __builtin_ctzll(disks);
        if (point < store->disks[disk].settings.bytes)
            return disk;
        point -= store->disks[disk].settings.bytes;
    }
    return -1;
}

int placement_choose(const struct store_client *client, const struct store_key *key, uint64_t disks, bool may_wait)
{
    uint64_t working = 0, prompt = 0;
    for (; disks; disks &= disks - 1) {
        const struct disk_link *link = &client->links[__builtin_ctzll(disks)];
        if (atomic_load(&link->disk->status->failing) || atomic_load(&link->disk->status->missed_release))
            continue;
        working |= disks & -disks;
        if (link->write_bytes < DISK_BACKLOG_BYTES && disk_link_is_responsive(link) &&
            !disk_link_writes_are_late(link) && !disk_link_is_silent(link, &link->writes))
            prompt |= disks & -disks;
    }
    return spread(client->store, key, prompt || !may_wait ? prompt : working);
}

int placement_home(const struct store_client *client, const struct store_key *key)
{
    int home = -1;
    for (uint64_t disks = store_client_disks_with_head(client, key); disks; disks &= disks - 1) {
        int disk = __builtin_ctzll(disks);
        /* One that is loading only may have it. */
        if (!store_disk_is_faster_tier(client->store, (unsigned)disk) &&
            (home < 0 || disk_link_is_loaded(&client->links[disk])))
            home = disk;
    }
    return home;
}

int placement_faster_disk(const struct store_client *client, const struct store_item *head, unsigned disk)
{
    const struct store *store = client->store;
    struct placement_needs needs = { head->body_bytes, head->body_bytes };
    uint64_t disks = 0;
    unsigned tier = 0;
    for (unsigned i = 0; i < store->disk_count; i++) {
        const struct disk_settings *settings = &store->disks[i].settings;
        if (settings->tier >= store->disks[disk].settings.tier || settings->tier < tier ||
            !may_take(settings, &needs) || !disk_link_is_loaded(&client->links[i]))
            continue;
        disks = (settings->tier == tier ? disks : 0) | UINT64_C(1) << i;
        tier = settings->tier;
    }
    return placement_choose(client, &head->key, disks, false);
}
