#include "disker/disker.h"

#include "base/clock.h"
#include "base/diag.h"
#include "disker/requests.h"
#include "disker/store_file.h"
#include "disker/tier_runs.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* A stop waits for a load until it has taken this long, so that a short run keeps what it has stored. */
enum {
    LOAD_AWAITED_MS = 2000
};

struct disker {
    struct store_disk *disk;
    struct store_file file;
    struct device *device;
    struct volume *volume;
    struct requests requests;
    int signals;
    bool stopping;
    int64_t load_started_ms;
    struct {
        uint64_t reads, writes, errors, admitted_bytes, written_bytes;
    } counted; /* how much of this process's counts is in the shared ones */
};

static void count(_Atomic uint64_t *counter, uint64_t *counted, uint64_t total)
{
    if (total != *counted)
        atomic_fetch_add_explicit(counter, total - *counted, memory_order_relaxed);
    *counted = total;
}

static void publish_statistics(struct disker *disker)
{
    struct disk_status *status = disker->disk->status;
    struct disk_counters *counters = &status->counters;
    struct volume_statistics now = volume_statistics(disker->volume);
    atomic_store_explicit(&counters->used_bytes, now.bytes_used, memory_order_relaxed);
    atomic_store_explicit(&counters->items, now.items, memory_order_relaxed);
    atomic_store_explicit(&counters->expected_wait_ms, now.expected_wait_ms, memory_order_relaxed);
    count(&counters->reads, &disker->counted.reads, disker->requests.reads);
    count(&counters->writes, &disker->counted.writes, disker->requests.writes);
    count(&counters->errors, &disker->counted.errors, now.io_errors + now.damaged_records);
    count(&counters->admitted_bytes, &disker->counted.admitted_bytes, now.bytes_admitted);
    count(&counters->written_bytes, &disker->counted.written_bytes, now.bytes_written);
    /* Workers read this line often. */
    if (atomic_load(&status->failing) == now.healthy)
        atomic_store(&status->failing, !now.healthy);
}

/* Returns only if the releases cannot be recorded. The writes that wait are lost, as in a crash. */
static void stop_without_a_map(struct disker *disker)
{
    requests_serve(&disker->requests);
    if (atomic_load(&disker->disk->status->missed_release) || !volume_defer_releases(disker->volume))
        return;
    requests_close(&disker->requests);
    _exit(0);
}

static void serve_while_loading(void *context)
{
    struct disker *disker = context;
    requests_serve(&disker->requests);
    requests_ring(&disker->requests);
    clock_update();
    if (clock_steady_ms() < disker->load_started_ms + LOAD_AWAITED_MS ||
        poll(&(struct pollfd){ .fd = disker->signals, .events = POLLIN }, 1, 0) <= 0)
        return;
    diag_info("%s is left before it is loaded", disker->file.path);
    stop_without_a_map(disker);
    _exit(DISKER_EXIT_UNHEALTHY);
}

static bool load(struct disker *disker)
{
    struct disk_status *status = disker->disk->status;
    if (atomic_load(&status->run_has_ended)) {
        disker->stopping = true;
        stop_without_a_map(disker);
        return false;
    }
    clock_update();
    disker->load_started_ms = clock_steady_ms();
    atomic_store(&status->map_is_whole, false);
    if (!volume_load(disker->volume, serve_while_loading, disker))
        return false;
    disker->requests.loaded = true;
    atomic_store(&status->map_is_whole, true);
    atomic_store(&status->loading_since_ms, 0);
    clock_update();
    diag_info("%s has %" PRIu64 " items, loaded in %" PRId64 " ms; I/O is by %s", disker->file.path,
              disker->disk->map.count, clock_steady_ms() - disker->load_started_ms, disker->device->kind);
    return true;
}

static void sleep_until_needed(struct disker *disker, int timeout_ms)
{
    struct doorbell *bell = &disker->disk->status->doorbell;
    struct pollfd watched[] = {
        { .fd = bell->descriptor, .events = POLLIN },
        { .fd = disker->device->ready_descriptor, .events = POLLIN },
        { .fd = disker->stopping ? -1 : disker->signals, .events = POLLIN },
    };
    doorbell_announce_sleep(bell);
    poll(watched, COUNT_OF(watched), requests_have_come(&disker->requests) ? 0 : timeout_ms);
    doorbell_announce_awake(bell);
    if (watched[0].revents)
        doorbell_silence(bell);
    if (watched[2].revents)
        disker->stopping = true;
}

static bool has_missed_a_release(const struct disker *disker)
{
    return atomic_load(&disker->disk->status->missed_release) || volume_must_be_emptied(disker->volume);
}

/* Returns false if the store has to be emptied. */
static bool serve(struct disker *disker)
{
    while (!has_missed_a_release(disker)) {
        clock_update();
        volume_advance(disker->volume); /* first, since it may make the room that requests wait for */
        requests_serve(&disker->requests);
        bool drained = disker->stopping && TAILQ_EMPTY(&disker->requests.waiting);
        if (drained)
            volume_wind_down(disker->volume);
        int timeout_ms = volume_advance(disker->volume);
        bool finished_some = disker->device->poll(disker->device);
        publish_statistics(disker);
        requests_ring(&disker->requests);
        if (finished_some)
            continue;
        if (drained && volume_is_idle(disker->volume) && !requests_have_come(&disker->requests))
            return !has_missed_a_release(disker);
        sleep_until_needed(disker, timeout_ms);
    }
    return false;
}

static bool empty_if_due(struct disker *disker)
{
    atomic_bool *missed_release = &disker->disk->status->missed_release;
    if (!atomic_load(missed_release))
        return true;
    diag_warning("%s is emptied, since it may hold entries that have been replaced", disker->file.path);
    if (!store_file_empty(&disker->file))
        return false;
    atomic_store(missed_release, false);
    return true;
}

static bool open_file(struct disker *disker, struct store *store, unsigned disk)
{
    if (store_file_open(&disker->file, &disker->disk->settings) && tier_runs_join(store, disk, &disker->file) &&
        empty_if_due(disker))
        return true;
    /* Nobody should wait for a faster tier, nor need it keep up with releases. */
    if (store_disk_is_faster_tier(store, disk))
        atomic_store(&disker->disk->status->missed_release, true);
    return false;
}

int disker_run(struct store *store, unsigned disk, void (*confine)(void))
{
    struct disker disker = { .disk = &store->disks[disk] };
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, DISKER_STOP_SIGNAL);
    disker.signals = signalfd(-1, &stop, SFD_CLOEXEC);
    if (disker.signals < 0)
        diag_fatal("cannot watch for signals: %s", strerror(errno));
    if (!open_file(&disker, store, disk))
        _exit(1);

    disker.device = device_open_file(store_file_descriptors(&disker.file), &disker.disk->settings);
    disker.volume = volume_open(&(struct volume_settings){
        .name = disker.file.path,
        .device = disker.device,
        .header = disker.file.header,
        .write_bytes = disker.disk->settings.write_bytes,
        .map = &disker.disk->map,
        .pins = store->pins,
        .pin_row_count = store->worker_count,
        .written_end = store_file_written_end(&disker.file),
    });
    requests_open(&disker.requests, store, disk, disker.volume);
    confine();
    if (!load(&disker) || !serve(&disker)) {
        /* The next disker does the emptying, when the kernel has ended all that this one has under way.
         * At a stop there is no next one. */
        atomic_store(&disker.disk->status->missed_release, true);
        if (disker.stopping)
            empty_if_due(&disker);
        _exit(1);
    }
    requests_close(&disker.requests);
    /* A device that hangs still has operations under way, and cannot be closed. */
    if (!volume_statistics(disker.volume).healthy)
        _exit(DISKER_EXIT_UNHEALTHY);
    volume_close(disker.volume);
    disker.device->close(disker.device);
    store_file_close(&disker.file);
    close(disker.signals);
    return 0;
}
