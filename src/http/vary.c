#include "http/vary.h"

#include "base/hash.h"

#include <stdlib.h>

enum {
    PREFERENCES_MAX = 64
};

static int compare_spans(const void *a, const void *b)
{
    return span_compare(*(const struct span *)a, *(const struct span *)b);
}

static void add_sorted_set(struct text *out, struct span *members, size_t count)
{
    qsort(members, count, sizeof(*members), compare_spans);
    for (size_t i = 0; i < count; i++) {
        if (i && span_equals(members[i], members[i - 1]))
            continue;
        text_add(out, i ? SPAN(",") : SPAN_EMPTY);
        text_add(out, members[i]);
    }
}

/* In lower case, and without blanks around its semicolons. */
static struct span squeeze(struct span text, struct arena *arena)
{
    struct text out = text_in_arena(arena, text.length);
    while (text.length) {
        text_add_lower_case(&out, span_trim(span_cut(&text, ';')));
        text_add(&out, text.length ? SPAN(";") : SPAN_EMPTY);
    }
    return text_span(&out);
}

bool vary_applies(const struct http_head *response)
{
    struct http_members members = { .head = response, .id = HTTP_VARY };
    struct span name;
    return http_members_next(&members, &name);
}

struct span vary_names(const struct http_head *response, struct arena *arena)
{
    struct span names[VARY_NAMES_MAX];
    size_t count = 0, bytes = 0;
    struct http_members members = { .head = response, .id = HTTP_VARY };
    for (struct span name; http_members_next(&members, &name); bytes += name.length + 1) {
        if (count == VARY_NAMES_MAX || !http_is_token(name) || span_equals(name, SPAN("*")))
            return SPAN_EMPTY;
        names[count++] = squeeze(name, arena);
    }
    if (count == 0)
        return SPAN_EMPTY;
    struct text out = text_in_arena(arena, bytes);
    add_sorted_set(&out, names, count);
    return text_span(&out);
}

/* Drops the zeros that end a weight, and a weight of 1, which is the default (RFC 9110 12.4.2). */
static struct span shorten_weight(struct span member)
{
    struct span weight = member, choice = span_cut(&weight, ';');
    if (!span_starts_with(weight, SPAN("q=0.")) && !span_starts_with(weight, SPAN("q=1.")))
        return span_equals(weight, SPAN("q=1")) ? choice : member;
    while (weight.data[weight.length - 1] == '0')
        weight.length--;
    weight.length -= weight.data[weight.length - 1] == '.';
    return span_equals(weight, SPAN("q=1")) ? choice : span_first(member, choice.length + 1 + weight.length);
}

/* Weights rank these members, so their order means nothing; nor does their letter case. */
static bool add_preferences(struct text *out, const struct http_head *request, enum http_field_id id,
                            struct arena *arena)
{
    struct span preferences[PREFERENCES_MAX];
    size_t count = 0;
    struct http_members members = { .head = request, .id = id };
    for (struct span member; http_members_next(&members, &member);) {
        if (count == PREFERENCES_MAX)
            return false;
        preferences[count++] = shorten_weight(squeeze(member, arena));
    }
    add_sorted_set(out, preferences, count);
    return true;
}

/* Copies a list without the blanks around its commas. Quoted strings stay as they are. */
static void add_list(struct text *out, struct span list)
{
    size_t start = 0;
    bool quoted = false;
    for (size_t i = 0; i < list.length; i++) {
        if (list.data[i] == '"') {
            quoted = !quoted;
        } else if (quoted) {
            i += list.data[i] == '\\';
        } else if (list.data[i] == ',') {
            text_add(out, span_trim(span_skip(span_first(list, i), start)));
            text_add_byte(out, ',');
            start = i + 1;
        }
    }
    text_add(out, span_trim(span_skip(list, start)));
}

static void add_values(struct text *out, const struct http_head *request, struct span name, struct arena *arena)
{
    enum http_field_id id = http_field_identify(name);
    struct span separator = SPAN(":");
    if ((id == HTTP_ACCEPT_ENCODING || id == HTTP_ACCEPT_LANGUAGE) && http_head_has(request, id)) {
        text_add(out, separator);
        if (add_preferences(out, request, id, arena))
            return;
    }
    bool is_list = id != HTTP_COOKIE && id != HTTP_AUTHORIZATION && id != HTTP_USER_AGENT && id != HTTP_REFERER;
    HTTP_EACH_FIELD (field, request) {
        if (field->id != id || (id == HTTP_OTHER_FIELD && !span_equals_nocase(field->name, name)))
            continue;
        text_add(out, separator);
        if (is_list)
            add_list(out, field->value);
        else
            text_add(out, field->value);
        separator = is_list ? SPAN(",") : SPAN("\r");
    }
}

struct span vary_select(struct span names, const struct http_head *request, struct arena *arena)
{
    if (names.length == 0)
        return SPAN_EMPTY;
    char scratch[VARY_SELECTION_BYTES_MAX];
    struct text out = TEXT_IN(scratch);
    while (names.length && !out.overflowed) {
        struct span name = span_cut(&names, ',');
        text_add(&out, name);
        add_values(&out, request, name, arena);
        text_add_byte(&out, '\n');
    }
    return out.overflowed ? SPAN_EMPTY : arena_copy(arena, text_span(&out));
}

/* The value of Accept-Language within selection; empty if there is none. */
static struct span languages_in(struct span selection)
{
    while (selection.length) {
        struct span line = span_cut(&selection, '\n');
        if (span_take_prefix(&line, SPAN("accept-language:")))
            return line;
    }
    return SPAN_EMPTY;
}

static struct span select_language(struct span selection, struct span language, struct arena *arena)
{
    struct span languages = languages_in(selection);
    if (!languages.length || !http_is_token(language) || span_contains(language, '*'))
        return SPAN_EMPTY;
    size_t start = (size_t)(languages.data - selection.data);
    struct text out = text_in_arena(arena, selection.length + language.length);
    text_add(&out, span_first(selection, start));
    text_add_lower_case(&out, language);
    text_add(&out, span_skip(selection, start + languages.length));
    return text_span(&out);
}

/* A selection leaves out a weight of 1, so the favourite is the only member without a weight. */
struct span vary_select_favourite_language(struct span selection, struct arena *arena)
{
    struct span favourite = SPAN_EMPTY;
    for (struct span members = languages_in(selection); members.length;) {
        struct span member = span_cut(&members, ','), weight = member;
        span_cut(&weight, ';');
        if (span_starts_with(weight, SPAN("q=0")))
            continue;
        if (favourite.length)
            return SPAN_EMPTY;
        favourite = member;
    }
    return select_language(selection, favourite, arena);
}

struct span vary_select_content_language(struct span selection, const struct http_head *response, struct arena *arena)
{
    struct span language = SPAN_EMPTY;
    size_t count = http_head_find(response, SPAN("Content-Language"), &language);
    return count == 1 && response->status == 200 ? select_language(selection, language, arena) : SPAN_EMPTY;
}

uint64_t vary_variant_id(const struct vary_marker *marker, struct span selection)
{
    return hash64(selection, marker->salt);
}

struct span vary_variant_key(const struct vary_marker *marker, uint64_t id, struct arena *arena)
{
    struct text out = text_in_arena(arena, marker->url.length + 2 * sizeof(" 18446744073709551615"));
    text_add(&out, marker->url);
    text_add_byte(&out, ' ');
    text_add_number(&out, marker->salt);
    text_add_byte(&out, ' ');
    text_add_number(&out, id);
    return text_span(&out);
}

size_t vary_marker_find(const struct vary_marker *marker, uint64_t id)
{
    size_t place = 0;
    while (place < marker->variant_count && marker->variants[place] != id)
        place++;
    return place;
}

void vary_marker_add(struct vary_marker *marker, uint64_t id, uint64_t alias)
{
    assert(marker->variant_count < VARY_VARIANTS_MAX);
    marker->variants[marker->variant_count] = id;
    marker->aliases[marker->variant_count++] = alias;
}

void vary_marker_remove(struct vary_marker *marker, size_t place)
{
    size_t bytes = (--marker->variant_count - place) * sizeof(uint64_t);
    memmove(marker->variants + place, marker->variants + place + 1, bytes);
    memmove(marker->aliases + place, marker->aliases + place + 1, bytes);
}
