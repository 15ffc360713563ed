/* Finds the changes that a reload cannot make, because shared memory or processes are built on them. */
#include "config/restart.h"

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool same_cache_dir(const struct cache_dir *a, const struct cache_dir *b)
{
    return same_text(a->folder, b->folder) && a->bytes == b->bytes && a->min_object_bytes == b->min_object_bytes &&
           a->max_object_bytes == b->max_object_bytes && a->slot_bytes == b->slot_bytes &&
           a->write_bytes == b->write_bytes && a->queue_depth == b->queue_depth && a->tier == b->tier &&
           a->max_swap_rate == b->max_swap_rate && a->swap_timeout_ms == b->swap_timeout_ms && a->io == b->io &&
           a->no_store == b->no_store;
}

static bool same_cache_dirs(const struct config *a, const struct config *b)
{
    for (size_t i = 0; i < MIN(a->cache_dir_count, b->cache_dir_count); i++)
        if (!same_cache_dir(&a->cache_dirs[i], &b->cache_dirs[i]))
            return false;
    return a->cache_dir_count == b->cache_dir_count;
}

bool config_needs_restart(const struct config *running, const struct config *loaded, struct text *names)
{
    const struct {
        const char *name;
        bool same;
    } settings[] = {
        { "workers", running->workers == loaded->workers },
        { "pid_filename", same_text(running->pid_filename, loaded->pid_filename) },
        { "cache_effective_user", running->account.user_id == loaded->account.user_id },
        { "cache_effective_group", running->account.group_id == loaded->account.group_id },
        { "umask", running->umask == loaded->umask },
        { "cache_dir", same_cache_dirs(running, loaded) },
        { "cache_mem", running->cache_mem == loaded->cache_mem },
        { "minimum_object_size", running->minimum_object_size == loaded->minimum_object_size },
        { "maximum_object_size", running->maximum_object_size == loaded->maximum_object_size },
        { "maximum_object_size_in_memory",
          running->maximum_object_size_in_memory == loaded->maximum_object_size_in_memory },
        { "store_avg_object_size", running->store_avg_object_size == loaded->store_avg_object_size },
    };
    bool any = false;
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        if (!settings[i].same) {
            text_add_format(names, "%s%s", any ? ", " : "", settings[i].name);
            any = true;
        }
    }
    return any;
}

void config_keep_running_settings(const struct config *running, struct config *loaded)
{
    loaded->workers = running->workers;
    loaded->pid_filename = running->pid_filename;
    loaded->account = running->account;
    loaded->umask = running->umask;
    loaded->cache_dirs = running->cache_dirs;
    loaded->cache_dir_count = running->cache_dir_count;
    loaded->cache_mem = running->cache_mem;
    loaded->minimum_object_size = running->minimum_object_size;
    loaded->maximum_object_size = running->maximum_object_size;
    loaded->maximum_object_size_in_memory = running->maximum_object_size_in_memory;
    loaded->store_avg_object_size = running->store_avg_object_size;
}
