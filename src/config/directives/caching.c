/* The directives that say what is cached, under which key, and for how long. */
#include "config/directives/acls.h"
#include "config/reading/options.h"

#define NOT_GIVEN (-1)

static bool read_minutes(struct parser *parser, int64_t *seconds)
{
    struct span word = parser_word(parser), digits = word;
    bool is_negative = span_take_prefix(&digits, SPAN("-"));
    uint64_t minutes;
    if (!span_parse_number(digits, &minutes))
        return parser_reject(parser, word, "a number of minutes");
    *seconds = is_negative ? 0 : (int64_t)MIN(minutes, (uint64_t)HTTP_SECONDS_MAX / 60) * 60;
    return true;
}

static bool read_percent(struct parser *parser, int64_t *percent)
{
    struct span word = parser_word(parser), after_sign = word, fraction = span_cut(&after_sign, '%');
    uint64_t number, ignored;
    if (!span_parse_number(span_cut(&fraction, '.'), &number) ||
        (fraction.length && !span_parse_number(fraction, &ignored)) || after_sign.length || number > 100000)
        return parser_reject(parser, word, "a percentage up to 100000%");
    *percent = (int64_t)number;
    return true;
}

#define IN_RULE(member) offsetof(struct refresh_rule, member)

static const struct line_option refresh_options[] = {
    { "override-expire", option_switch, IN_RULE(override_expire) },
    { "override-lastmod", option_switch, IN_RULE(override_lastmod) },
    { "ignore-reload", option_switch, IN_RULE(ignore_reload) },
    { "reload-into-ims", option_switch, IN_RULE(reload_into_ims) },
    { "refresh-ims", option_switch, IN_RULE(refresh_ims) },
    { "ignore-no-store", option_switch, IN_RULE(ignore_no_store) },
    { "ignore-private", option_switch, IN_RULE(ignore_private) },
    { "store-stale", option_switch, IN_RULE(store_stale) },
    { "always-revalidate", option_switch, IN_RULE(always_revalidate) },
    { "max-stale", option_number, IN_RULE(max_stale_seconds), 0, INT32_MAX },
    /* Squid skips these too, as of version 4. */
    { "ignore-no-cache ignore-must-revalidate ignore-auth ignore-no-private ignore-stale-while-revalidate "
      "stale-while-revalidate negative-ttl" },
    { 0 },
};

static bool take_case_flag(struct parser *parser)
{
    return !parser_take(parser, SPAN("+i")) && parser_take(parser, SPAN("-i"));
}

static void parse_refresh_pattern(struct parser *parser, void *field)
{
    struct caching_settings *caching = field;
    bool ignore_case = take_case_flag(parser);
    struct span source = parser_pattern_word(parser);
    struct refresh_pattern line = { .rule.max_stale_seconds = NOT_GIVEN };
    if (!read_minutes(parser, &line.rule.min_seconds) || !read_percent(parser, &line.rule.percent) ||
        !read_minutes(parser, &line.rule.max_seconds) ||
        !options_read(parser, (struct option_target){ refresh_options, &line.rule }, (struct option_target){ 0 }))
        return;
    line.place = parser->place;
    line.pattern = span_equals(source, SPAN(".")) ? NULL : parser_pattern(parser, source, ignore_case);
    *STASH_APPEND(parser->stash, caching->refresh_patterns, caching->refresh_pattern_count) = line;
}

/* Returns NULL unless a pattern and at least one more word follow. */
static struct key_rule *start_key_rule(struct parser *parser, struct caching_settings *caching, const char *expected)
{
    bool ignore_case = take_case_flag(parser);
    struct span source = parser_pattern_word(parser);
    if (!parser_peek(parser).length) {
        parser_reject(parser, SPAN_EMPTY, expected);
        return NULL;
    }
    struct key_rule *rule = STASH_APPEND(parser->stash, caching->key_rules, caching->key_rule_count);
    rule->pattern = parser_pattern(parser, source, ignore_case);
    return rule->pattern ? rule : NULL;
}

static void parse_key_drop_query(struct parser *parser, void *field)
{
    struct key_rule *rule = start_key_rule(parser, field, "a pattern and the names of parameters");
    if (!rule)
        return;
    for (struct span name; parser_next(parser, &name);)
        *STASH_APPEND(parser->stash, rule->parameters, rule->parameter_count) = arena_copy(&parser->stash->arena, name);
}

static void parse_key_rewrite(struct parser *parser, void *field)
{
    struct key_rule *rule = start_key_rule(parser, field, "a pattern and a key");
    if (rule)
        rule->replacement = arena_copy(&parser->stash->arena, parser_word(parser));
}

static void parse_abort_size(struct parser *parser, void *field)
{
    if (parser_take(parser, SPAN("-1"))) {
        *(uint64_t *)field = UINT64_MAX;
        parser_word(parser); /* the unit does not matter */
    } else {
        parser_limit(parser, KIB, field);
    }
}

static void parse_abort_percent(struct parser *parser, void *field)
{
    int64_t percent = 0;
    if (parser_take(parser, SPAN("-1")) || read_percent(parser, &percent))
        *(uint64_t *)field = (uint64_t)percent;
}

static const struct directive directives[] = {
    { "cache", RULE_SYNTAX, parse_rule, AT(caching.cache), NULL,
      "A denied request is neither answered from the cache nor stored. With no lines, all may be.", "no_cache" },
    { "send_hit", RULE_SYNTAX, parse_rule, AT(caching.send_hit), NULL,
      "A denied hit is fetched again. Fast, and sees the stored response." },
    { "store_miss", RULE_SYNTAX, parse_rule, AT(caching.store_miss), NULL,
      "A denied response is not stored. Fast, and sees the response." },
    { "refresh_pattern", "[-i] REGEX MIN PERCENT% MAX [OPTION...]", parse_refresh_pattern, AT(caching), NULL,
      "How long a response stays fresh if its origin does not say; see FRESHNESS. The first line that matches the "
      "URL counts. Where none does: 0 20% 4320." },
    { "reload_into_ims", "on|off", parse_switch, AT(caching.reload_into_ims), "off",
      "Gives every refresh_pattern the option reload-into-ims." },
    { "refresh_all_ims", "on|off", parse_switch, AT(caching.refresh_all_ims), "off",
      "Gives every refresh_pattern the option refresh-ims." },
    { "max_stale", "TIME", parse_duration, AT(max_stale_ms), "1 week",
      "How long past its freshness a response may be served when the origin cannot be reached." },
    { "negative_ttl", "TIME", parse_duration, AT(caching.negative_ttl_ms), "0 seconds",
      "How long an error such as 404 is served again, if it does not say itself." },
    { "offline_mode", "on|off", parse_switch, AT(caching.offline_mode), "off",
      "Serves whatever is stored, and never asks the origin whether it has changed." },
    { "collapsed_forwarding", "on|off", parse_switch, AT(collapsed_forwarding), "on",
      "Clients that ask for the same missing object share one fetch." },
    { "collapsed_forwarding_timeout", "TIME", parse_timeout, AT(collapsed_forwarding_timeout_ms), "30 seconds",
      "How long a shared fetch may stay silent before the clients that wait for it go to the origin themselves." },
    { "cache_set_cookie", "on|off", parse_switch, AT(cache_set_cookie), "off",
      "Stores Set-Cookie fields and replays them on hits, which at a shared site hands one person's login to the "
      "next." },
    { "cache_key_drop_query", "[-i] REGEX PARAMETER...", parse_key_drop_query, AT(caching), NULL,
      "Stores URLs that match without these query parameters, such as a signature that changes every time. "
      "A final * in a name stands for anything. The origin still gets the whole URL, "
      "but a hit checks no signature unless its refresh_pattern has always-revalidate." },
    { "cache_key_rewrite", "[-i] REGEX KEY", parse_key_rewrite, AT(caching), NULL,
      "Stores URLs that match under KEY, in which $1 to $9 are the groups of REGEX. Every server that REGEX matches "
      "can decide what the others' clients get. Of the lines of this and cache_key_drop_query, the first that matches "
      "counts." },
    { "range_offset_limit", LIMIT_RULE_SYNTAX, parse_limit_rule, AT(caching.range_offset_limit), NULL,
      "A missing range that starts within SIZE makes rockpool fetch the whole object, rather than only the slices "
      "around it. Fast. The first line that matches counts; where none does, 0." },
    { "quick_abort_min", "SIZE|-1", parse_abort_size, AT(caching.quick_abort_min), "16 KB",
      "A download whose last client has left is finished if less than this remains; with -1, always." },
    { "quick_abort_max", "SIZE|-1", parse_abort_size, AT(caching.quick_abort_max), "16 KB",
      "Otherwise it is ended if more than this remains." },
    { "quick_abort_pct", "PERCENT", parse_abort_percent, AT(caching.quick_abort_percent), "95",
      "Otherwise it is finished if more than this has arrived." },
    { 0 },
};

static void add_global_settings(const struct config *config, struct refresh_rule *rule)
{
    const struct caching_settings *caching = &config->caching;
    if (rule->max_stale_seconds == NOT_GIVEN)
        rule->max_stale_seconds = MIN(config->max_stale_ms / 1000, HTTP_SECONDS_MAX);
    rule->negative_ttl_seconds = MIN(caching->negative_ttl_ms / 1000, HTTP_SECONDS_MAX);
    rule->offline = caching->offline_mode;
    rule->reload_into_ims |= caching->reload_into_ims;
    rule->refresh_ims |= caching->refresh_all_ims;
}

static void finish(struct parser *parser)
{
    struct caching_settings *caching = &parser->config->caching;
    caching->cache.allows_when_empty = caching->send_hit.allows_when_empty = caching->store_miss.allows_when_empty =
        true;
    caching->default_refresh_rule =
        (struct refresh_rule){ .percent = 20, .max_seconds = INT64_C(4320) * 60, .max_stale_seconds = NOT_GIVEN };
    add_global_settings(parser->config, &caching->default_refresh_rule);
    for (size_t i = 0; i < caching->refresh_pattern_count; i++)
        add_global_settings(parser->config, &caching->refresh_patterns[i].rule);
}

const struct topic caching_topic = { "Caching", directives, NULL, finish };
