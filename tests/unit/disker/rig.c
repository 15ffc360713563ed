#include "rig.h"

#include "base/clock.h"
#include "base/heap.h"
#include "disker/file_device.h"
#include "store/disk_channel.h"

#include <stdio.h>
#include <unistd.h>

enum {
    METADATA_BYTES = 100,
    NOISE_STARTS = 65536,
};

struct store_key rig_key(uint64_t number)
{
    uint64_t state = number;
    return (struct store_key){ unit_random(&state), number };
}

struct store_item rig_head(uint64_t number, uint64_t version, uint32_t body_bytes)
{
    return (struct store_item){
        .key = rig_key(number),
        .version = version,
        .body_bytes = body_bytes,
        .slice = STORE_HEAD,
        .slice_bytes = STORE_PAYLOAD_BYTES_MAX,
        .metadata_bytes = METADATA_BYTES,
        .data_bytes = body_bytes + METADATA_BYTES <= STORE_PAYLOAD_BYTES_MAX ? body_bytes : 0,
    };
}

struct store_item rig_slice(const struct store_item *head, uint32_t number)
{
    struct store_item slice = store_slice_named(head, number);
    slice.data_bytes = (uint32_t)MIN(head->slice_bytes, head->body_bytes - (uint64_t)number * head->slice_bytes);
    return slice;
}

static const char *noise_for(const struct store_item *item, uint64_t part)
{
    static uint64_t noise[(NOISE_STARTS + STORE_PAYLOAD_BYTES_MAX) / sizeof(uint64_t)];
    uint64_t state = 1;
    for (size_t i = noise[0] ? COUNT_OF(noise) : 0; i < COUNT_OF(noise); i++)
        noise[i] = unit_random(&state);
    state = item->key.low ^ item->version << 32 ^ part;
    return (const char *)noise + unit_random_below(&state, NOISE_STARTS);
}

struct store_record rig_record(const struct store_item *item)
{
    return (struct store_record){ *item, noise_for(item, STORE_HEAD),
                                  noise_for(item, item->slice == STORE_HEAD ? 0 : item->slice) };
}

bool rig_record_is_right(const struct store_record *record)
{
    struct store_record right = rig_record(&record->item);
    return store_item_is_sound(&record->item) &&
           span_equals(store_record_metadata(record), store_record_metadata(&right)) &&
           span_equals(store_record_data(record), store_record_data(&right));
}

static void create_map(struct rig *rig)
{
    slot_map_create(&rig->map, slot_map_capacity_for(rig->settings.bytes, rig->settings.average_object_bytes));
}

void rig_create(struct rig *rig)
{
    snprintf(rig->folder, sizeof(rig->folder), "/tmp/rockpool-volume-XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(rig->folder));
    if (!rig->settings.path)
        rig->settings.path = rig->folder;
    rig->pins = shared_create("pins", sizeof(*rig->pins));
    create_map(rig);
}

void rig_destroy(struct rig *rig)
{
    if (rig->volume)
        rig_abandon(rig, false);
    char *path = heap_format("%s/" STORE_FILE_NAME, rig->folder);
    unlink(path);
    free(path);
    ck_assert_int_eq(rmdir(rig->folder), 0);
    shared_destroy(rig->pins, sizeof(*rig->pins));
    slot_map_destroy(&rig->map);
}

static void do_nothing(void *context)
{
}

bool rig_open(struct rig *rig)
{
    clock_update();
    if (!store_file_open(&rig->file, &rig->settings))
        return false;
    struct device_files files = store_file_descriptors(&rig->file);
    rig->device = rig->uses_threads ? paced_device_open(thread_device_open(files, 4), &rig->settings)
                                    : device_open_file(files, &rig->settings);
    rig->volume = volume_open(&(struct volume_settings){
        .name = rig->file.path,
        .device = rig->device,
        .header = rig->file.header,
        .map = &rig->map,
        .pins = rig->pins,
        .pin_row_count = 1,
        .write_bytes = rig->settings.write_bytes,
        .ignore_saved_map = rig->ignores_saved_map,
        .written_end = store_file_written_end(&rig->file),
    });
    return true;
}

bool rig_start(struct rig *rig)
{
    return rig_open(rig) && volume_load(rig->volume, do_nothing, NULL);
}

void rig_step(struct rig *rig)
{
    clock_update();
    if (volume_advance(rig->volume) == 0)
        rig->device->poll(rig->device);
    else
        device_wait(rig->device);
}

void rig_abandon(struct rig *rig, bool power_cut)
{
    do
        clock_sleep_ms(1);
    while (rig->device->poll(rig->device) || (clock_sleep_ms(1), rig->device->backlog(rig->device).stalled_ms > 0));
    volume_close(rig->volume);
    rig->volume = NULL;
    rig->device->close(rig->device);
    store_file_close(&rig->file);
    if (power_cut) {
        slot_map_destroy(&rig->map);
        create_map(rig);
    }
}

void rig_stop(struct rig *rig)
{
    volume_wind_down(rig->volume);
    do
        rig_step(rig);
    while (volume_advance(rig->volume), !volume_is_idle(rig->volume));
    ck_assert(!volume_must_be_emptied(rig->volume));
    rig_abandon(rig, true);
}

void rig_sync(struct rig *rig)
{
    uint64_t barrier = volume_barrier(rig->volume);
    while (volume_advance(rig->volume), !volume_has_passed(rig->volume, barrier))
        rig_step(rig);
}

enum volume_outcome rig_write(struct rig *rig, struct store_item item)
{
    struct store_record record = rig_record(&item);
    enum volume_outcome outcome;
    while ((outcome = volume_write(rig->volume, &record, NO_HINT)) == VOLUME_LATER) {
        volume_advance(rig->volume);
        if ((outcome = volume_write(rig->volume, &record, NO_HINT)) != VOLUME_LATER)
            break;
        rig_step(rig);
    }
    volume_advance(rig->volume);
    rig->device->poll(rig->device);
    return outcome;
}

struct awaited_read {
    struct volume_read read;
    bool is_done, is_found;
    struct store_item item;
};

static void on_read(struct volume_read *read, const struct store_record *record)
{
    struct awaited_read *awaited = CONTAINER_OF(read, struct awaited_read, read);
    awaited->is_done = true;
    awaited->is_found = record != NULL;
    if (!record)
        return;
    if (!store_item_is(&record->item, &read->wanted) || !rig_record_is_right(record))
        ck_abort_msg("a read gave wrong bytes");
    awaited->item = record->item;
}

bool rig_read(struct rig *rig, struct store_item wanted, struct store_item *found)
{
    static char page[IO_PAGE_BYTES];
    struct awaited_read awaited = { .read = { .wanted = wanted, .page = page, .on_done = on_read } };
    volume_read(rig->volume, &awaited.read);
    while (!awaited.is_done)
        rig_step(rig);
    if (found)
        *found = awaited.item;
    return awaited.is_found;
}

void rig_store_range(struct rig *rig, uint64_t first, uint64_t count, uint32_t body_bytes)
{
    for (uint64_t number = first; number < first + count; number++)
        if (rig_write(rig, rig_head(number, 1, body_bytes)) != VOLUME_STORED)
            ck_abort_msg("a write was refused");
}

uint64_t rig_count_range(struct rig *rig, uint64_t first, uint64_t count)
{
    uint64_t found = 0;
    for (uint64_t number = first; number < first + count; number++)
        found += rig_read(rig, store_head_named(rig_key(number)), NULL);
    return found;
}
