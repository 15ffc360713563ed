/* Runs a trace of requests through a real volume, and prints its miss ratio and how much it wrote.
 *
 * The store is in memory and has 256 MB. Sizes are scaled so that
 * the trace's capacity fills its segments, spare ones and all that the format takes included. */
#include "base/clock.h"
#include "base/diag.h"
#include "base/hash.h"
#include "base/heap.h"
#include "disker/volume.h"
#include "store/disk_channel.h"

#include <inttypes.h>
#include <stdio.h>

#define STORE_BYTES (256 * MIB)
#define SLICE_BYTES (64 * KIB)

static const char usage[] = "Usage: replay CAPACITY < TRACE\n"
                            "A line of TRACE is 'ID SIZE'. CAPACITY is in bytes, or in objects if the sizes are 0.\n";

struct memory_device {
    struct device device;
    char *bytes;
    struct device_operations waiting;
};

struct cache {
    struct memory_device memory;
    struct slot_map map;
    struct volume *volume;
    uint64_t last_version;
    struct volume_read read;
    bool is_found;
    struct store_item found;
};

static void submit(struct device *device, struct device_operation *operation)
{
    TAILQ_INSERT_TAIL(&CONTAINER_OF(device, struct memory_device, device)->waiting, operation, link);
}

static bool finish_one(struct device *device)
{
    struct memory_device *self = CONTAINER_OF(device, struct memory_device, device);
    struct device_operation *operation = TAILQ_FIRST(&self->waiting);
    if (!operation)
        return false;
    TAILQ_REMOVE(&self->waiting, operation, link);
    if (operation->action == DEVICE_READ)
        memcpy(operation->data, self->bytes + operation->offset, operation->length);
    else if (operation->action == DEVICE_WRITE)
        memcpy(self->bytes + operation->offset, operation->data, operation->length);
    operation->on_done(operation);
    return true;
}

static void settle(struct cache *cache)
{
    while (volume_advance(cache->volume) == 0 || finish_one(&cache->memory.device))
        continue;
}

static void on_read(struct volume_read *read, const struct store_record *record)
{
    struct cache *cache = CONTAINER_OF(read, struct cache, read);
    cache->is_found = record != NULL;
    if (record)
        cache->found = record->item;
}

static bool read_item(struct cache *cache, struct store_item item)
{
    cache->read.wanted = item;
    volume_read(cache->volume, &cache->read);
    settle(cache);
    return cache->is_found;
}

static void write_item(struct cache *cache, struct store_item item)
{
    static const char zeroes[STORE_PAYLOAD_BYTES_MAX];
    enum volume_outcome outcome;
    do {
        outcome = volume_write(cache->volume, &(struct store_record){ item, zeroes, zeroes }, NO_HINT);
        settle(cache);
    } while (outcome == VOLUME_LATER);
}

/* Returns whether all of the object was there. What was not is stored. */
static bool request(struct cache *cache, struct span id, uint64_t bytes)
{
    struct store_item head = store_head_named(store_key_of(STORE_KEY_URL, id));
    bool has_head = read_item(cache, head), is_whole = has_head;
    if (has_head) {
        head = cache->found;
    } else {
        head.version = ++cache->last_version;
        head.body_bytes = bytes;
        head.slice_bytes = SLICE_BYTES;
        head.data_bytes = bytes <= STORE_PAYLOAD_BYTES_MAX ? (uint32_t)bytes : 0;
    }
    for (uint64_t number = 0; number < store_slice_count(&head); number++) {
        struct store_item slice = store_slice_named(&head, number);
        slice.data_bytes = (uint32_t)MIN(SLICE_BYTES, head.body_bytes - number * SLICE_BYTES);
        if (read_item(cache, slice))
            continue;
        is_whole = false;
        write_item(cache, slice);
    }
    if (!has_head)
        write_item(cache, head);
    return is_whole;
}

static void do_nothing(void *context)
{
}

static struct geometry open_cache(struct cache *cache)
{
    static char page[IO_PAGE_BYTES];
    uint64_t items = slot_map_capacity_for(STORE_BYTES, 0);
    struct file_header header = { .store_id = random64(), .geometry = geometry_for(STORE_BYTES, 0, items) };
    cache->memory = (struct memory_device){ { "memory", -1, submit, finish_one }, heap_zeroed(1, STORE_BYTES) };
    cache->read = (struct volume_read){ .page = page, .on_done = on_read };
    TAILQ_INIT(&cache->memory.waiting);
    slot_map_create(&cache->map, items);
    cache->volume = volume_open(&(struct volume_settings){ "the store", &cache->memory.device, header, &cache->map });
    if (!volume_load(cache->volume, do_nothing, NULL))
        diag_fatal("cannot load an empty store");
    return header.geometry;
}

int main(int argument_count, char **arguments)
{
    uint64_t capacity, requests = 0, misses = 0;
    if (argument_count != 2 || !span_parse_number(span_of(arguments[1]), &capacity) || capacity == 0) {
        fputs(usage, stderr);
        return 2;
    }
    clock_update();
    static struct cache cache;
    struct geometry geometry = open_cache(&cache);
    double scale = (double)geometry.segment_count * geometry.segment_bytes / (double)capacity;
    for (char line[1024]; fgets(line, sizeof(line), stdin); requests++) {
        struct span rest = { line, strcspn(line, "\r\n") }, id = span_next_word(&rest);
        uint64_t size;
        if (!span_parse_number(span_next_word(&rest), &size))
            diag_fatal("line %" PRIu64 " of the trace is not 'ID SIZE'", requests + 1);
        double bytes = (double)MAX(size, 1) * scale;
        misses += bytes > (double)STORE_BYTES / 2 || !request(&cache, id, (uint64_t)bytes);
    }
    struct volume_statistics statistics = volume_statistics(cache.volume);
    if (statistics.bytes_admitted == 0)
        diag_fatal("the trace has no request that fits in the store");
    printf("%" PRIu64 " requests, miss ratio %.3f, %.2f bytes written per byte admitted\n", requests,
           (double)misses / (double)requests, (double)statistics.bytes_written / (double)statistics.bytes_admitted);
    return 0;
}
