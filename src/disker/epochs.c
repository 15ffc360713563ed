#include "disker/epochs.h"

#include "base/diag.h"
#include "base/hash.h"
#include "disker/store_file.h"

struct members {
    struct store_file files[STORE_DISKS_MAX];
    unsigned disks[STORE_DISKS_MAX], count;
};

static const struct epochs *epochs_of(const struct members *members, unsigned member)
{
    return &members->files[member].header.epochs;
}

static bool is_same_set(const struct members *members)
{
    for (unsigned i = 0; i < members->count; i++)
        if (epochs_of(members, i)->members != members->count ||
            epochs_of(members, i)->ids[0] != epochs_of(members, 0)->ids[0])
            return false;
    return true;
}

static bool knows(const struct epochs *epochs, uint64_t id)
{
    for (unsigned i = 0; i < EPOCHS_KEPT; i++)
        if (epochs->ids[i] == id)
            return true;
    return false;
}

/* Another member that has been in a run of which this one knows nothing, or NULL. */
static const struct store_file *witness_against(const struct members *members, unsigned member)
{
    for (unsigned i = 0; i < members->count; i++)
        if (epochs_of(members, i)->ids[0] && !knows(epochs_of(members, member), epochs_of(members, i)->ids[0]))
            return &members->files[i];
    return NULL;
}

/* A faster disk that fails here is emptied by its disker, if it ever works again. */
static bool can_do_without(struct store *store, unsigned disk)
{
    atomic_store(&store->disks[disk].status->missed_release, true);
    return store_disk_is_faster_tier(store, disk);
}

/* All emptying comes first, so that a crash leaves the witnesses as they were. */
static bool start_epoch(struct store *store, struct members *members)
{
    struct epochs next = { .ids[0] = random64() | 1, .members = members->count };
    bool has_failed[STORE_DISKS_MAX] = { 0 };
    for (unsigned i = 0; i < members->count; i++) {
        struct store_file *file = &members->files[i];
        if (file->header.epochs.ids[0] == 0)
            continue;
        const struct store_file *witness = witness_against(members, i);
        if (!witness) {
            memcpy(next.ids + 1, file->header.epochs.ids, sizeof(next.ids) - sizeof(*next.ids));
            continue;
        }
        diag_warning("%s is emptied: %s has been used without it, so it may hold entries that were purged or "
                     "replaced meanwhile",
                     file->path, witness->path);
        has_failed[i] = !store_file_empty(file);
        if (has_failed[i] && !can_do_without(store, members->disks[i]))
            return false;
    }
    for (unsigned i = 0; i < members->count; i++)
        if (!has_failed[i] && !store_file_set_epochs(&members->files[i], &next) &&
            !can_do_without(store, members->disks[i]))
            return false;
    return true;
}

bool epochs_begin_run(struct store *store)
{
    struct members members = { 0 };
    bool usable = true;
    for (unsigned disk = 0; disk < store->disk_count && usable; disk++) {
        if (store_file_open(&members.files[members.count], &store->disks[disk].settings))
            members.disks[members.count++] = disk;
        else
            usable = can_do_without(store, disk);
    }
    usable = usable && (is_same_set(&members) || start_epoch(store, &members));
    while (members.count)
        store_file_close(&members.files[--members.count]);
    return usable;
}
