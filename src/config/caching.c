#include "config/caching.h"

static struct span replace(struct span replacement, const struct span *groups, struct arena *arena)
{
    char storage[URL_BYTES_MAX];
    struct text out = TEXT_IN(storage);
    for (size_t i = 0; i < replacement.length; i++) {
        if (replacement.data[i] == '$' && i + 1 < replacement.length && ascii_is_digit(replacement.data[i + 1]))
            text_add(&out, groups[replacement.data[++i] - '0']);
        else
            text_add_byte(&out, replacement.data[i]);
    }
    return out.overflowed ? SPAN_EMPTY : arena_copy(arena, text_span(&out));
}

static struct span drop_parameters(const struct key_rule *rule, struct span url, struct arena *arena)
{
    struct text out = text_in_arena(arena, url.length);
    text_add(&out, span_cut(&url, '?'));
    for (char separator = '?'; url.length;) {
        struct span parameter = span_cut(&url, '&'), value = parameter;
        if (pattern_names_cover(rule->parameters, rule->parameter_count, span_cut(&value, '=')))
            continue;
        text_add_byte(&out, separator);
        text_add(&out, parameter);
        separator = '&';
    }
    return text_span(&out);
}

struct span caching_key_url(const struct caching_settings *settings, struct span url, struct arena *arena)
{
    for (size_t i = 0; i < settings->key_rule_count; i++) {
        const struct key_rule *rule = &settings->key_rules[i];
        struct span groups[PATTERN_GROUPS_MAX];
        if (pattern_capture(rule->pattern, url, groups) != PATTERN_MATCH)
            continue;
        if (rule->replacement.length && url_climbs(url)) /* out of what the pattern trusts, perhaps */
            return url;
        struct span key =
            rule->replacement.length ? replace(rule->replacement, groups, arena) : drop_parameters(rule, url, arena);
        return key.length ? key : url;
    }
    return url;
}

bool caching_finishes_abandoned(const struct caching_settings *settings, uint64_t received, uint64_t total)
{
    if (settings->quick_abort_min == UINT64_MAX)
        return true;
    if (total == HTTP_LENGTH_UNKNOWN || received > total)
        return false;
    uint64_t left = total - received;
    return left < settings->quick_abort_min ||
           (left <= settings->quick_abort_max &&
            (double)received * 100 > (double)total * (double)settings->quick_abort_percent);
}
