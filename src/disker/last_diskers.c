#include "disker/last_diskers.h"

#include "base/clock.h"
#include "base/diag.h"
#include "store/release_ring.h"

#include <signal.h>
#include <sys/wait.h>

enum {
    PATIENCE_MS = 10000,
    LOOK_EVERY_MS = 2,
};

/* The queues are looked at first: a release is in the ring before it leaves them. */
static bool has_unrecorded_releases(const struct store *store, unsigned number)
{
    const struct store_disk *disk = &store->disks[number];
    /* The next run empties a faster disk that has missed this one. */
    if (store_disk_is_faster_tier(store, number) && !atomic_load(&disk->status->previous_run))
        return false;
    for (unsigned worker = 0; worker < store->worker_count; worker++)
        if (queue_length(&disk->channels[worker].request_queue) || queue_length(&disk->channels[worker].overflow_queue))
            return true;
    const struct release_ring *ring = disk->map.releases;
    return atomic_load(&disk->status->missed_release) || ring->added != ring->settled || ring->header_is_void;
}

static void await_end(pid_t process, int64_t deadline_ms)
{
    while (waitpid(process, NULL, WNOHANG) == 0) {
        if (clock_steady_ms() >= deadline_ms) {
            kill(process, SIGKILL); /* and not waited for, since it may hang in the kernel */
            return;
        }
        clock_sleep_ms(LOOK_EVERY_MS);
        clock_update();
    }
}

static void run_where_needed(struct store *store, last_disker_starter *start, void *context, bool empties)
{
    pid_t processes[STORE_DISKS_MAX] = { 0 };
    for (unsigned disk = 0; disk < store->disk_count; disk++) {
        if (!has_unrecorded_releases(store, disk))
            continue;
        atomic_store(&store->disks[disk].status->run_has_ended, true);
        if (empties)
            atomic_store(&store->disks[disk].status->missed_release, true);
        processes[disk] = start(context, disk);
    }
    clock_update();
    int64_t deadline_ms = clock_steady_ms() + PATIENCE_MS;
    for (unsigned disk = 0; disk < store->disk_count; disk++)
        if (processes[disk] > 0)
            await_end(processes[disk], deadline_ms);
}

void last_diskers_run(struct store *store, last_disker_starter *start, void *context)
{
    run_where_needed(store, start, context, false);
    run_where_needed(store, start, context, true);
    for (unsigned disk = 0; disk < store->disk_count; disk++)
        if (has_unrecorded_releases(store, disk))
            diag_error("%s could be neither brought up to date nor emptied, so it may hold entries that were purged "
                       "or replaced; discard its store before it is used again",
                       store->disks[disk].settings.path);
}
