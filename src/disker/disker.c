#include "disker/disker.h"

#include "base/clock.h"
#include "base/diag.h"
#include "disker/requests.h"
#include "disker/store_file.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

struct disker {
    struct store_disk *disk;
    struct store_file file;
    struct device *device;
    struct volume *volume;
    struct requests requests;
    int signals;
    bool stopping;
};

static void serve_while_loading(void *context)
{
    struct disker *disker = context;
    requests_serve(&disker->requests);
    requests_ring(&disker->requests);
}

static bool load(struct disker *disker)
{
    clock_update();
    int64_t started_ms = clock_steady_ms();
    if (!volume_load(disker->volume, serve_while_loading, disker))
        return false;
    disker->requests.loaded = true;
    atomic_store(&disker->disk->status->loading_since_ms, 0);
    clock_update();
    diag_info("%s has %" PRIu64 " items, loaded in %" PRId64 " ms; I/O is by %s", disker->file.path,
              disker->disk->map.count, clock_steady_ms() - started_ms, disker->device->kind);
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
        requests_ring(&disker->requests);
        if (finished_some)
            continue;
        if (drained && volume_is_idle(disker->volume) && !requests_have_come(&disker->requests))
            return true;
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

int disker_run(struct store *store, unsigned disk)
{
    struct disker disker = { .disk = &store->disks[disk] };
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    disker.signals = signalfd(-1, &stop, SFD_CLOEXEC);
    if (disker.signals < 0)
        diag_fatal("cannot watch for signals: %s", strerror(errno));
    if (!store_file_open(&disker.file, &disker.disk->settings) ||
        !empty_if_due(&disker))
        _exit(1);

    disker.device = device_open_file(disker.file.descriptor, &disker.disk->settings);
    disker.volume = volume_open(&(struct volume_settings){
        .name = disker.file.path,
        .device = disker.device,
        .header = disker.file.header,
        .write_bytes = disker.disk->settings.write_bytes,
        .map = &disker.disk->map,
        .pins = store->pins,
        .pin_row_count = store->worker_count,
    });
    requests_open(&disker.requests, store, disk, disker.volume);
    if (!load(&disker) || !serve(&disker)) {
        /* The next disker does the emptying, when the kernel has ended all that this one has under way. */
        atomic_store(&disker.disk->status->missed_release, true);
        _exit(1);
    }
    requests_close(&disker.requests);
    volume_close(disker.volume);
    disker.device->close(disker.device);
    store_file_close(&disker.file);
    close(disker.signals);
    return 0;
}
