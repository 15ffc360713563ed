/* The directives that size the memory tier and the disk stores. */
#include "config/reading/directives.h"
#include "config/reading/machine.h"
#include "config/reading/options.h"

#define CACHE_DIR_MEGABYTES_MIN 16
#define CACHE_DIR_MEGABYTES_MAX (256 * MIB)
#define CACHE_BYTES_WITHOUT_A_FILE (4 * GIB)

static bool option_power_of_two(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    return option_number(parser, option, value, field) &&
           (is_power_of_two(*(uint64_t *)field) ||
            option_reject(parser, option, value, "a power of two, such as 4096"));
}

static bool option_io(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    int index = parser_find_name("direct-writes buffered direct", ' ', value);
    *(enum cache_dir_io *)field = (enum cache_dir_io)MAX(index, 0);
    return index >= 0 || option_reject(parser, option, value, "direct-writes, buffered or direct");
}

#define IN_DIR(member) offsetof(struct cache_dir, member)

static const struct line_option cache_dir_options[] = {
    { "min-size", option_number, IN_DIR(min_object_bytes), 0, UINT64_MAX },
    { "max-size", option_number, IN_DIR(max_object_bytes), 0, UINT64_MAX },
    { "slot-size", option_power_of_two, IN_DIR(slot_bytes), 512, 128 * KIB },
    { "write-size", option_power_of_two, IN_DIR(write_bytes), 4 * KIB, 64 * MIB },
    { "queue-depth", option_number, IN_DIR(queue_depth), 1, 4096 },
    { "io", option_io, IN_DIR(io) },
    { "tier", option_number, IN_DIR(tier), 0, 255 },
    { "max-swap-rate", option_number, IN_DIR(max_swap_rate), 0, INT32_MAX },
    { "swap-timeout", option_number, IN_DIR(swap_timeout_ms), 0, INT32_MAX },
    { "no-store read-only", option_switch, IN_DIR(no_store) },
    { "Q1 Q2 IOEngine" },
    { 0 },
};

static bool read_cache_dir(struct parser *parser, bool has_levels, struct cache_dir *dir)
{
    uint64_t megabytes, folders;
    if (!parser_path(parser, &dir->folder) || (!dir->folder && !parser_reject(parser, SPAN("none"), "a folder")) ||
        !parser_number(parser, CACHE_DIR_MEGABYTES_MIN, CACHE_DIR_MEGABYTES_MAX, &megabytes))
        return false;
    dir->bytes = megabytes * MIB;
    for (unsigned i = 0; has_levels && i < 2 && span_parse_number(parser_peek(parser), &folders); i++)
        parser_word(parser);
    if (!options_read(parser, (struct option_target){ cache_dir_options, dir }, (struct option_target){ 0 }))
        return false;
    if (dir->min_object_bytes > dir->max_object_bytes)
        return parser_error(parser, "min-size is over max-size, so nothing would be stored; swap them");
    dir->is_device = span_equals(machine_try(parser, machine_file_kind, dir->folder), SPAN("device"));
    return true;
}

static bool is_new_folder(struct parser *parser, const char *folder)
{
    const struct config *config = parser->config;
    for (size_t i = 0; i < config->cache_dir_count; i++)
        if (strcmp(config->cache_dirs[i].folder, folder) == 0)
            return !parser->line_is_for_some_workers &&
                   parser_error(parser, "%s is a cache_dir already; give each one a folder of its own", folder);
    return config->cache_dir_count < CACHE_DIRS_MAX ||
           parser_error(parser, "there can be at most %d cache_dir lines; remove this one", CACHE_DIRS_MAX);
}

static void parse_cache_dir(struct parser *parser, void *field)
{
    struct cache_dir dir = { .max_object_bytes = UINT64_MAX };
    unsigned type;
    if (parser_take(parser, SPAN("null")))
        parser->rest = SPAN_EMPTY;
    else if (parser_choice(parser, "rock|ufs|aufs|diskd", &type) && read_cache_dir(parser, type != 0, &dir) &&
             is_new_folder(parser, dir.folder))
        *STASH_APPEND(parser->stash, parser->config->cache_dirs, parser->config->cache_dir_count) = dir;
}

static void parse_memory_cache_shared(struct parser *parser, void *field)
{
    bool shared;
    if (parser_switch(parser, &shared) && !shared)
        parser_notice(parser, "memory_cache_shared off has no effect: the memory tier is always shared");
}

static void parse_average_size(struct parser *parser, void *field)
{
    if (parser_size(parser, field) && *(uint64_t *)field < 256)
        parser_error(parser, "%s must be at least 256 bytes", parser->directive->name);
}

static const struct directive directives[] = {
    { "cache_mem", "SIZE", parse_size, AT(cache_mem), "256 MB",
      "The size of the cache in memory, which all workers share. It can be up to 1 TB. Below 1 MB, there is no cache "
      "in memory." },
    { "memory_cache_shared", "on|off", parse_memory_cache_shared, 0, NULL,
      "All workers always share the cache in memory. The value off changes nothing, and gets a notice." },
    { "maximum_object_size_in_memory", "SIZE", parse_size, AT(maximum_object_size_in_memory), "512 KB",
      "The largest body that is cached in memory. Larger bodies, and those over a quarter of cache_mem, are cached "
      "only on disk." },
    { "cache_dir", "rock|ufs|aufs|diskd FOLDER|DEVICE MEGABYTES [OPTION...]", parse_cache_dir, 0, NULL,
      "Makes a store, which is a cache on disk; see DISK STORES. It lies on the block device, or in the file "
      "rockpool.db in FOLDER, and can have from 16 MB to 256 TB. There can be 64 such lines. If there are none, "
      "rockpool caches only in memory." },
    { "minimum_object_size", "SIZE", parse_size, AT(minimum_object_size), "0 KB",
      "A response with a smaller body is passed on but not stored." },
    { "maximum_object_size", "SIZE", parse_size, AT(maximum_object_size), NULL,
      "A response with a larger body is passed on but not stored. The default is a quarter of the largest cache_dir. "
      "No cache_dir takes a body that is over half its own size." },
    { "store_avg_object_size", "SIZE", parse_average_size, AT(store_avg_object_size), "13 KB",
      "Sets how many responses and slices a store has room for: the store's size divided by this. Lower it if most "
      "responses are tiny. Raise it to save memory if most are large." },
    { 0 },
};

static void start(struct parser *parser)
{
    struct config *config = parser->config;
    config->maximum_object_size = UINT64_MAX;
    if (!parser->path)
        *STASH_APPEND(parser->stash, config->cache_dirs, config->cache_dir_count) = (struct cache_dir){
            .folder = machine_try(parser, machine_cache_folder, parser->service_name).data,
            .bytes = CACHE_BYTES_WITHOUT_A_FILE,
            .max_object_bytes = UINT64_MAX,
        };
}

const struct topic store_topic = { "Stores", directives, start, NULL, PER_WORKER_SHARED };
