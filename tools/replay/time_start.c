/* Fills a store, and times how long its map takes to load from a cold page cache after each kind of stop. */
#include "base/clock.h"
#include "base/diag.h"
#include "disker/store_file.h"
#include "disker/volume.h"

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static const char usage[] = "Usage: time_start FOLDER MEGABYTES OBJECTS OBJECT_BYTES\n"
                            "Makes a store in FOLDER, which must have none, and removes it afterwards.\n";

struct run {
    struct store_file file;
    struct device *device;
    struct slot_map map;
    struct volume *volume;
};

static void do_nothing(void *context)
{
}

static struct run *start(const struct disk_settings *settings, const char *occasion, bool ignore_saved_map)
{
    static struct run run;
    if (!store_file_open(&run.file, settings))
        _exit(1);
    fdatasync(run.file.descriptor);
    posix_fadvise(run.file.descriptor, 0, 0, POSIX_FADV_DONTNEED);
    clock_update();
    clock_t started_cpu = clock();
    int64_t started_ms = clock_steady_ms();
    slot_map_create(&run.map, slot_map_capacity_for(settings->bytes, 0));
    run.device = device_open_file(store_file_descriptors(&run.file), settings);
    run.volume = volume_open(&(struct volume_settings){ run.file.path, run.device, run.file.header, &run.map,
                                                        .ignore_saved_map = ignore_saved_map });
    if (!volume_load(run.volume, do_nothing, NULL))
        diag_fatal("cannot load %s", run.file.path);
    clock_update();
    printf("%-22s %8" PRIu64 " items in %4" PRId64 " ms, %4ld ms of CPU\n", occasion, run.map.count,
           clock_steady_ms() - started_ms, (clock() - started_cpu) / (CLOCKS_PER_SEC / 1000));
    fflush(stdout);
    return &run;
}

static void step(const struct run *run)
{
    clock_update();
    if (volume_advance(run->volume) == 0)
        run->device->poll(run->device);
    else
        device_wait(run->device);
}

static void populate(const struct run *run, uint64_t objects, uint32_t object_bytes)
{
    static const char zeroes[STORE_PAYLOAD_BYTES_MAX];
    for (uint64_t number = 1; number <= objects; number++) {
        struct store_record record = { store_head_named((struct store_key){ number, 0 }), zeroes, zeroes };
        record.item.version = number;
        record.item.slice_bytes = STORE_PAYLOAD_BYTES_MAX;
        record.item.body_bytes = record.item.data_bytes = object_bytes;
        while (volume_write(run->volume, &record, NO_HINT) == VOLUME_LATER)
            step(run);
    }
    for (uint64_t barrier = volume_barrier(run->volume); !volume_has_passed(run->volume, barrier);)
        step(run);
}

static void stop(const struct run *run)
{
    volume_wind_down(run->volume);
    do
        step(run);
    while (!volume_is_idle(run->volume));
}

/* Returns true in a child. The parent waits until that has killed itself. */
static bool in_child(void)
{
    pid_t child = fork();
    int status = 0;
    if (child != 0 &&
        (child < 0 || waitpid(child, &status, 0) != child || !WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL))
        diag_fatal("a step has failed");
    return child == 0;
}

int main(int argument_count, char **arguments)
{
    uint64_t megabytes, objects, object_bytes;
    if (argument_count != 5 || !span_parse_number(span_of(arguments[2]), &megabytes) ||
        !span_parse_number(span_of(arguments[3]), &objects) ||
        !span_parse_number(span_of(arguments[4]), &object_bytes) || object_bytes > STORE_PAYLOAD_BYTES_MAX ||
        chdir(arguments[1]) != 0 || access(STORE_FILE_NAME, F_OK) == 0) {
        fputs(usage, stderr);
        return 2;
    }
    struct disk_settings settings = { .path = ".", .bytes = megabytes * MIB };
    if (in_child()) {
        populate(start(&settings, "empty", false), objects, (uint32_t)object_bytes);
        raise(SIGKILL);
    }
    if (in_child()) {
        stop(start(&settings, "after SIGKILL", false));
        raise(SIGKILL);
    }
    for (int without_map = 0; without_map < 2; without_map++) {
        if (in_child()) {
            start(&settings, without_map ? "without the saved map" : "after a clean stop", without_map);
            raise(SIGKILL);
        }
    }
    return unlink(STORE_FILE_NAME) != 0;
}
