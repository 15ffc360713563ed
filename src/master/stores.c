#include "master/stores.h"

#include "base/clock.h"
#include "disker/store_file.h"
#include "store/statistics.h"

enum {
    STUCK_SECONDS = 12 /* a disker that runs has reported its device by then */
};

static struct disk_settings settings_of(const struct config *config, const struct cache_dir *dir)
{
    return (struct disk_settings){
        .path = dir->folder,
        .bytes = dir->bytes,
        .object_bytes_min = dir->min_object_bytes,
        .object_bytes_max = dir->max_object_bytes == UINT64_MAX ? 0 : MAX(dir->max_object_bytes, 1),
        .tier = (unsigned)dir->tier,
        .slot_bytes = (uint32_t)dir->slot_bytes,
        .write_bytes = (uint32_t)dir->write_bytes,
        .queue_depth = (uint32_t)dir->queue_depth,
        .direct_reads = dir->io == CACHE_DIR_DIRECT,
        .direct_writes = dir->io != CACHE_DIR_BUFFERED,
        .max_swap_rate = (uint32_t)dir->max_swap_rate,
        .swap_timeout_ms = (uint32_t)dir->swap_timeout_ms,
        .average_object_bytes = config->store_avg_object_size,
        .read_only = dir->no_store,
    };
}

static bool has_slower_tier(const struct config *config, const struct cache_dir *dir)
{
    for (size_t i = 0; i < config->cache_dir_count; i++)
        if (config->cache_dirs[i].tier > dir->tier)
            return true;
    return false;
}

bool stores_prepare(const struct config *config)
{
    for (size_t i = 0; i < config->cache_dir_count; i++) {
        struct disk_settings settings = settings_of(config, &config->cache_dirs[i]);
        struct store_file file;
        if (store_file_open(&file, &settings))
            store_file_close(&file);
        else if (has_slower_tier(config, &config->cache_dirs[i]))
            diag_warning("%s only holds copies, so rockpool serves without it until it can be opened", settings.path);
        else
            return false;
    }
    return true;
}

struct store *stores_create(const struct config *config)
{
    struct store_settings settings = {
        .workers = config->workers,
        .memory_bytes = config->cache_mem,
        .object_bytes_min = config->minimum_object_size,
        .object_bytes_max = config->maximum_object_size,
        .memory_object_bytes_max = config->maximum_object_size_in_memory,
        .disk_count = (unsigned)config->cache_dir_count,
    };
    for (size_t i = 0; i < config->cache_dir_count; i++)
        settings.disks[i] = settings_of(config, &config->cache_dirs[i]);
    return store_create(&settings);
}

void stores_check(struct store *store, struct disk_progress *disks)
{
    for (unsigned i = 0; i < store->disk_count; i++) {
        struct disk_statistics now = store_disk_statistics(store, i);
        if (now.health != DISK_HEALTHY || !now.queued_requests || now.reads + now.writes != disks[i].operations) {
            disks[i] = (struct disk_progress){ .operations = now.reads + now.writes };
        } else if (!disks[i].stalled_since_ms) {
            disks[i].stalled_since_ms = clock_steady_ms();
        } else if (clock_steady_ms() - disks[i].stalled_since_ms >= STUCK_SECONDS * INT64_C(1000)) {
            diag_warning("disker%u has not answered for %d seconds; requests go past %s until it does", i + 1,
                         STUCK_SECONDS, store->disks[i].settings.path);
            atomic_fetch_add(&store->disks[i].status->counters.errors, 1);
            atomic_store(&store->disks[i].status->failing, true);
        }
    }
}
