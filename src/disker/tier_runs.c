#include "disker/tier_runs.h"

#include "base/clock.h"
#include "base/diag.h"

enum {
    WAIT_MS_MAX = 10000
};

/* Stands for a file that has recorded no run, since 0 means that it has not been opened. */
#define RUN_NONE UINT64_MAX

static uint64_t present_run(const struct store *store)
{
    return store->version_base | 1;
}

static unsigned recording_disk(const struct store *store)
{
    unsigned disk = 0;
    while (store_disk_is_faster_tier(store, disk))
        disk++;
    return disk;
}

static uint64_t await_previous_run(const struct store *store)
{
    const struct disk_status *status = store->disks[recording_disk(store)].status;
    for (unsigned waited_ms = 0; !atomic_load(&status->previous_run) && waited_ms < WAIT_MS_MAX; waited_ms++)
        clock_sleep_ms(1);
    return atomic_load(&status->previous_run);
}

bool tier_runs_join(struct store *store, unsigned disk, struct store_file *file)
{
    struct disk_status *status = store->disks[disk].status;
    uint64_t recorded = file->header.run_id;
    bool is_faster = store_disk_is_faster_tier(store, disk);
    if (atomic_load(&status->previous_run) == 0) {
        if (is_faster && (recorded == 0 || recorded != await_previous_run(store))) {
            diag_info("%s starts empty: it is new, or did not see the slower tier's last run to its end", file->path);
            if (!store_file_empty(file))
                return false;
        }
        atomic_store(&status->previous_run, recorded ? recorded : RUN_NONE);
    }
    uint64_t wanted = is_faster ? 0 : present_run(store);
    return recorded == wanted || store_file_set_run(file, wanted);
}

void tier_runs_leave(struct store *store, unsigned disk)
{
    /* The volume has rewritten the header, so it is read afresh. */
    struct store_file file;
    if (!store_disk_is_faster_tier(store, disk) || !store_file_open(&file, &store->disks[disk].settings))
        return;
    store_file_set_run(&file, present_run(store));
    store_file_close(&file);
}
