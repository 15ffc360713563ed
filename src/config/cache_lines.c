/* Reads the lines that say where responses are kept, and for how long. */
#include "config/directives.h"

#include "base/heap.h"

#include <inttypes.h>
#include <sys/stat.h>

#define CACHE_DIR_MEGABYTES_MIN 16
#define CACHE_DIR_MEGABYTES_MAX (256 * MIB)

static bool is_new_folder(struct parser *parser, const char *folder)
{
    const struct config *config = parser->config;
    if (!folder)
        return parser_reject(parser, SPAN("none"), "a folder");
    if (config->cache_dir_count == CACHE_DIRS_MAX)
        return parser_error(parser, "there can be at most %d cache_dir lines; remove this one", CACHE_DIRS_MAX);
    for (size_t i = 0; i < config->cache_dir_count; i++)
        if (strcmp(config->cache_dirs[i].folder, folder) == 0)
            return parser_error(parser, "%s is a cache_dir already; give each one a folder of its own", folder);
    return true;
}

static bool read_cache_dir_option(struct parser *parser, struct span word, struct cache_dir *dir)
{
    const struct {
        const char *name;
        uint64_t *value, least, most;
        bool power_of_two;
    } numbers[] = {
        { "min-size", &dir->min_object_bytes, 0, UINT64_MAX },
        { "max-size", &dir->max_object_bytes, 0, UINT64_MAX },
        { "slot-size", &dir->slot_bytes, 512, 128 * KIB, true },
        { "write-size", &dir->write_bytes, 4 * KIB, 64 * MIB, true },
        { "queue-depth", &dir->queue_depth, 1, 4096 },
        { "tier", &dir->tier, 0, 255 },
        { "max-swap-rate", &dir->max_swap_rate, 0, INT32_MAX },
        { "swap-timeout", &dir->swap_timeout_ms, 0, INT32_MAX },
    };
    struct span value = word, name = span_cut(&value, '=');
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (!span_equals_nocase(span_of(numbers[i].name), name))
            continue;
        uint64_t *number = numbers[i].value;
        if (parser_scaled_number(value, number) && *number >= numbers[i].least && *number <= numbers[i].most &&
            (!numbers[i].power_of_two || is_power_of_two(*number)))
            return true;
        return parser_error(parser, "bad option '%.*s'; write %s from %" PRIu64 " to %" PRIu64,
                            SPAN_ARGS(span_first(word, 200)), numbers[i].power_of_two ? "a power of two" : "a number",
                            numbers[i].least, numbers[i].most);
    }
    if (span_equals_nocase(word, SPAN("io=direct")) || span_equals_nocase(word, SPAN("io=buffered")))
        dir->direct_io = span_equals_nocase(value, SPAN("direct"));
    else if (span_equals_nocase(word, SPAN("no-store")) || span_equals_nocase(word, SPAN("read-only")))
        dir->no_store = true;
    else if (!span_equals(name, SPAN("Q1")) && !span_equals(name, SPAN("Q2")) && !span_equals(name, SPAN("IOEngine")))
        return parser_reject(parser, word, "an option listed in rockpool.conf(5)");
    return true;
}

static bool read_cache_dir(struct parser *parser, struct cache_dir *dir)
{
    bool has_levels =
        parser_take(parser, SPAN("ufs")) || parser_take(parser, SPAN("aufs")) || parser_take(parser, SPAN("diskd"));
    if (!has_levels && !parser_take(parser, SPAN("rock")))
        return parser_reject(parser, parser_word(parser), "one of the store types rock, ufs, aufs and diskd");
    uint64_t megabytes, folders;
    if (!parser_path(parser, &dir->folder) || !is_new_folder(parser, dir->folder) ||
        !parser_number(parser, CACHE_DIR_MEGABYTES_MIN, CACHE_DIR_MEGABYTES_MAX, &megabytes))
        return false;
    dir->bytes = megabytes * MIB;
    for (struct span word = parser_word(parser); word.length; word = parser_word(parser))
        if (!(has_levels && span_parse_number(word, &folders)) && !read_cache_dir_option(parser, word, dir))
            return false;
    if (dir->min_object_bytes > dir->max_object_bytes)
        return parser_error(parser, "min-size is over max-size, so nothing would be stored; swap them");
    struct stat status;
    dir->is_device = stat(dir->folder, &status) == 0 && S_ISBLK(status.st_mode);
    return true;
}

void parse_cache_dir(struct parser *parser, void *field)
{
    struct cache_dir dir = { .max_object_bytes = UINT64_MAX };
    if (read_cache_dir(parser, &dir))
        *ARRAY_APPEND(parser->config->cache_dirs, parser->config->cache_dir_count) = dir;
    else
        free(dir.folder);
}

void parse_memory_cache_shared(struct parser *parser, void *field)
{
    bool shared;
    if (parser_switch(parser, &shared) && !shared)
        parser_notice(parser, "memory_cache_shared off has no effect: the memory tier is always shared");
}

static bool read_minutes(struct parser *parser, int64_t *seconds)
{
    struct span word = parser_word(parser);
    uint64_t minutes;
    if (!span_parse_number(word, &minutes))
        return parser_reject(parser, word, "a number of minutes");
    *seconds = (int64_t)MIN(minutes, (uint64_t)HTTP_SECONDS_MAX / 60) * 60;
    return true;
}

static bool read_percent(struct parser *parser, int64_t *percent)
{
    struct span word = parser_word(parser), after_sign = word;
    uint64_t number;
    if (!span_parse_number(span_cut(&after_sign, '%'), &number) || after_sign.length || number > 100000)
        return parser_reject(parser, word, "a percentage up to 100000%");
    *percent = (int64_t)number;
    return true;
}

static bool read_refresh_options(struct parser *parser, struct refresh_rule *rule)
{
    const struct {
        const char *name;
        bool *flag;
    } options[] = {
        { "override-expire", &rule->override_expire }, { "override-lastmod", &rule->override_lastmod },
        { "ignore-reload", &rule->ignore_reload },     { "reload-into-ims", &rule->reload_into_ims },
        { "refresh-ims", &rule->refresh_ims },         { "ignore-no-store", &rule->ignore_no_store },
        { "ignore-private", &rule->ignore_private },   { "store-stale", &rule->store_stale },
    };
    for (struct span word = parser_word(parser); word.length; word = parser_word(parser)) {
        size_t i = 0;
        while (i < COUNT_OF(options) && !span_equals_nocase(span_of(options[i].name), word))
            i++;
        if (i == COUNT_OF(options))
            return parser_reject(parser, word, "an option listed in rockpool.conf(5)");
        *options[i].flag = true;
    }
    return true;
}

void parse_refresh_pattern(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    bool ignore_case = parser_take(parser, SPAN("-i"));
    struct span source = parser_word(parser);
    struct refresh_pattern line = { 0 };
    if (!read_minutes(parser, &line.rule.min_seconds) || !read_percent(parser, &line.rule.percent) ||
        !read_minutes(parser, &line.rule.max_seconds) || !read_refresh_options(parser, &line.rule))
        return;
    if (!span_equals(source, SPAN("."))) {
        char problem[PATTERN_PROBLEM_BYTES];
        line.pattern = pattern_compile(source, ignore_case, problem);
        if (!line.pattern) {
            parser_error(parser, "bad pattern '%.*s': %s; write a regular expression",
                         SPAN_ARGS(span_first(source, 200)), problem);
            return;
        }
    }
    *ARRAY_APPEND(config->refresh_patterns, config->refresh_pattern_count) = line;
}
