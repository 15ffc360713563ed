#include "offline_store.h"

#include "base/diag.h"
#include "base/heap.h"
#include "store/disk_channel.h"

enum {
    READS_AT_ONCE = 64
};

struct item_slot {
    uint64_t id;
    uint32_t slot;
};

struct record_read {
    struct volume_read read;
    bool busy, is_intact;
    struct store_record record;
    char page[IO_PAGE_BYTES];
};

static void show_loading(void *context)
{
    struct offline_store *store = context;
    progress_update(&store->progress, store->map.count);
}

bool offline_store_open(struct offline_store *store, const char *path)
{
    *store = (struct offline_store){ 0 };
    if (!store_file_open_offline(&store->file, path, &store->is_in_use))
        return false;
    if (store->is_in_use)
        diag_warning("%s is in use, so what is read may be out of date, or seem damaged", store->file.path);
    const struct geometry *geometry = &store->file.header.geometry;
    /* Room for what the saved map can hold, and for what a replay adds to that. */
    uint64_t items = MAX(geometry->map_area_bytes / SAVED_ITEM_BYTES, slot_map_capacity_for(geometry->file_bytes, 0));
    slot_map_create(&store->map, items + items / 4);
    store->device = device_open_file(store_file_descriptors(&store->file), &(struct disk_settings){ 0 });
    store->volume = volume_open(&(struct volume_settings){ .name = store->file.path,
                                                           .device = store->device,
                                                           .header = store->file.header,
                                                           .map = &store->map,
                                                           .offline = true,
                                                           .written_end = store_file_written_end(&store->file) });
    store->progress = progress_start("loading items", 0);
    store->is_usable = volume_load(store->volume, show_loading, store);
    progress_clear(&store->progress);
    if (!store->is_usable) {
        diag_warning("the next start will empty %s", store->file.path);
        slot_map_clear(&store->map);
    }
    return true;
}

void offline_store_close(struct offline_store *store)
{
    volume_close(store->volume);
    store->device->close(store->device);
    slot_map_destroy(&store->map);
    store_file_close(&store->file);
}

static int compare_slots(const void *left, const void *right)
{
    uint32_t a = ((const struct item_slot *)left)->slot, b = ((const struct item_slot *)right)->slot;
    return COMPARE(a, b);
}

static struct item_slot *locate_items(const struct slot_map *map, bool heads_only, size_t *count)
{
    struct item_slot *items = heap_zeroed(map->count + 1, sizeof(*items));
    struct place place;
    for (uint64_t cursor = 0, id; slot_map_next(map, &cursor, UINT64_MAX, &id, &place);)
        if (place.is_head || !heads_only)
            items[(*count)++] = (struct item_slot){ id, place.slot };
    qsort(items, *count, sizeof(*items), compare_slots);
    return items;
}

static void on_read(struct volume_read *read, const struct store_record *record)
{
    struct record_read *self = CONTAINER_OF(read, struct record_read, read);
    self->busy = false;
    self->is_intact = record != NULL;
    if (record)
        self->record = *record;
}

void offline_store_visit(struct offline_store *store, bool heads_only, record_visitor *visit, void *context)
{
    size_t count = 0;
    struct item_slot *items = locate_items(&store->map, heads_only, &count);
    struct record_read *reads = heap_zeroed(READS_AT_ONCE, sizeof(*reads));
    store->progress = progress_start("reading", count);
    for (size_t done = 0, asked = 0; done < count; done++) {
        for (; asked < MIN(done + READS_AT_ONCE, count); asked++) {
            struct record_read *read = &reads[asked % READS_AT_ONCE];
            read->read = (struct volume_read){ .page = read->page, .on_done = on_read };
            read->busy = true;
            volume_read_by_id(store->volume, items[asked].id, &read->read);
        }
        const struct record_read *read = &reads[done % READS_AT_ONCE];
        while (read->busy)
            device_wait(store->device);
        visit(context, geometry_slot_offset(&store->file.header.geometry, items[done].slot),
              read->is_intact ? &read->record : NULL);
        progress_update(&store->progress, done + 1);
    }
    progress_clear(&store->progress);
    free(reads);
    free(items);
}
