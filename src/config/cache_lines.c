/* Reads the lines that say where responses are kept, and for how long. */
#include "config/directives.h"

#include "base/heap.h"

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

void parse_cache_dir(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    if (!parser_take(parser, SPAN("rock"))) {
        parser_reject(parser, parser_word(parser), "the store type rock");
        return;
    }
    char *folder = NULL;
    uint64_t megabytes;
    if (parser_path(parser, &folder) && is_new_folder(parser, folder) &&
        parser_number(parser, CACHE_DIR_MEGABYTES_MIN, CACHE_DIR_MEGABYTES_MAX, &megabytes))
        *ARRAY_APPEND(config->cache_dirs, config->cache_dir_count) = (struct cache_dir){ folder, megabytes * MIB };
    else
        free(folder);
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
