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
    struct span expression = parser_pattern_word(parser);
    struct refresh_pattern line = { .rule.max_stale_seconds = NOT_GIVEN };
    if (!read_minutes(parser, &line.rule.min_seconds) || !read_percent(parser, &line.rule.percent) ||
        !read_minutes(parser, &line.rule.max_seconds) ||
        !options_read(parser, (struct option_target){ refresh_options, &line.rule }, (struct option_target){ 0 }))
        return;
    line.place = parser->place;
    line.pattern = span_equals(expression, SPAN(".")) ? NULL : parser_pattern(parser, expression, ignore_case);
    *STASH_APPEND(parser->stash, caching->refresh_patterns, caching->refresh_pattern_count) = line;
}

/* Returns NULL unless a pattern and at least one more word follow. */
static struct key_rule *start_key_rule(struct parser *parser, struct caching_settings *caching, const char *expected)
{
    bool ignore_case = take_case_flag(parser);
    struct span expression = parser_pattern_word(parser);
    if (!parser_peek(parser).length) {
        parser_reject(parser, SPAN_EMPTY, expected);
        return NULL;
    }
    struct key_rule *rule = STASH_APPEND(parser->stash, caching->key_rules, caching->key_rule_count);
    rule->pattern = parser_pattern(parser, expression, ignore_case);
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
      "Decides which requests may use the cache. A denied request is not answered from the cache, and its response is "
      "not stored. If there are no such lines, every request is allowed.",
      "no_cache" },
    { "send_hit", RULE_SYNTAX, parse_rule, AT(caching.send_hit), NULL,
      "Decides whether a stored response may be served. If it is denied, the request is treated as a miss. The ACLs "
      "never wait for a lookup. They can test the stored response. If there are no such lines, every hit is allowed." },
    { "store_miss", RULE_SYNTAX, parse_rule, AT(caching.store_miss), NULL,
      "Decides whether a fetched response may be stored. The client gets it either way. The ACLs never wait for a "
      "lookup. They can test the response. If there are no such lines, every response is allowed." },
    { "refresh_pattern", "[-i] REGEX MIN PERCENT% MAX [OPTION...]", parse_refresh_pattern, AT(caching), NULL,
      "Says how long a response stays fresh if its origin does not say; see FRESHNESS. The first line whose REGEX "
      "matches the URL applies. If none matches, the values are 0 20% 4320." },
    { "reload_into_ims", "on|off", parse_switch, AT(caching.reload_into_ims), "off",
      "With on, a client's no-cache only makes rockpool ask the origin whether the response has changed. This gives "
      "every refresh_pattern the option reload-into-ims." },
    { "refresh_all_ims", "on|off", parse_switch, AT(caching.refresh_all_ims), "off",
      "With on, a request with If-Modified-Since is always checked with the origin. This gives every refresh_pattern "
      "the option refresh-ims." },
    { "max_stale", "TIME", parse_duration, AT(max_stale_ms), "1 week",
      "How long after it has expired a stored response may still be served, if the origin cannot be reached." },
    { "negative_ttl", "TIME", parse_duration, AT(caching.negative_ttl_ms), "0 seconds",
      "How long an error response such as a 404 is served from the cache, if the origin gave it no lifetime." },
    { "offline_mode", "on|off", parse_switch, AT(caching.offline_mode), "off",
      "With on, rockpool serves whatever is stored, however old, and does not ask the origin whether it has changed." },
    { "collapsed_forwarding", "on|off", parse_switch, AT(collapsed_forwarding), "on",
      "With on, clients that ask for the same missing or expired response at the same time share one fetch from the "
      "origin." },
    { "collapsed_forwarding_timeout", "TIME", parse_timeout, AT(collapsed_forwarding_timeout_ms), "1500 milliseconds",
      "How long clients wait for a shared fetch that the origin has not answered. Then one of them asks the origin "
      "too, and the others wait for either answer. A body that has begun may stand still for 1.5 seconds more than "
      "this before its clients look for the rest themselves." },
    { "cache_set_cookie", "on|off", parse_switch, AT(cache_set_cookie), "off",
      "With on, Set-Cookie fields are stored and sent again with every hit. Where several people share the proxy, that "
      "hands one person's login to the next." },
    { "cache_key_drop_query", "[-i] REGEX PARAMETER...", parse_key_drop_query, AT(caching), NULL,
      "Leaves the named query parameters out of the key under which a matching URL is cached. Use it for a signature "
      "that changes every time. A final * in a name stands for anything. The origin still gets the whole URL, but "
      "nobody checks the signature on a hit unless the URL's refresh_pattern has always-revalidate." },
    { "cache_key_rewrite", "[-i] REGEX KEY", parse_key_rewrite, AT(caching), NULL,
      "Caches a matching URL under KEY, so that mirrors can share one copy. In KEY, $1 to $9 stand for the groups of "
      "REGEX. Any server that REGEX matches can then decide what the clients of the other servers get. Among the lines "
      "of this directive and cache_key_drop_query, the first that matches applies." },
    { "range_offset_limit", LIMIT_RULE_SYNTAX, parse_limit_rule, AT(caching.range_offset_limit), NULL,
      "If a requested range is not cached and starts within the first SIZE bytes, rockpool fetches the whole body, and "
      "not only the slices around the range. The first line whose ACLs match applies. The ACLs never wait for a "
      "lookup. If no line matches, the limit is 0, which turns this off." },
    { "quick_abort_min", "SIZE|-1", parse_abort_size, AT(caching.quick_abort_min), "16 KB",
      "When the last client of a download leaves, rockpool still finishes the download for the cache if less than this "
      "remains. With -1, it always finishes." },
    { "quick_abort_max", "SIZE|-1", parse_abort_size, AT(caching.quick_abort_max), "16 KB",
      "When the last client of a download leaves, rockpool ends the download if more than this remains, unless "
      "quick_abort_min says to finish it." },
    { "quick_abort_pct", "PERCENT", parse_abort_percent, AT(caching.quick_abort_percent), "95",
      "When the last client of a download leaves, and neither quick_abort_min nor quick_abort_max decides, rockpool "
      "finishes the download if more than this percentage has arrived." },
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
