#include "http/url_spellings.h"

/* What a path has that servers treat in different ways. */
enum path_quirk {
    QUIRK_ESCAPED_SLASH = 1 << 0,
    QUIRK_BACKSLASH = 1 << 1,
    QUIRK_ESCAPED_BACKSLASH = 1 << 2,
    QUIRK_EMPTY_SEGMENT = 1 << 3, /* or one that is only a parameter, as in "/;x/" */
    QUIRK_DOTS_WITH_PARAMETER = 1 << 4,
    QUIRK_PLAIN_CLIMB = 1 << 5, /* which one server may resolve before it hands the rest to a laxer one */
};

/* A path's segments, as a lax server finds them. */
struct path_segment {
    struct span text;
    unsigned dots;   /* 1 for ".", 2 for "..", else 0 */
    unsigned quirks; /* of it and of the separator before it */
};

struct path_summary {
    bool has_dots, climbs;
    unsigned quirks;
};

static bool starts_with_unreserved_escape(struct span text)
{
    int byte = span_escaped_byte(text);
    return byte > 0 && (ascii_is_letter((char)byte) || ascii_is_digit((char)byte) || strchr("-._~", byte));
}

static bool has_unreserved_escape(struct span text)
{
    for (const char *at; text.length && (at = memchr(text.data, '%', text.length)); text = span_skip(text, 1)) {
        text = span_skip(text, (size_t)(at - text.data));
        if (starts_with_unreserved_escape(text))
            return true;
    }
    return false;
}

/* Returns text itself if there is nothing to decode. */
static struct span decode_unreserved(struct span text, struct arena *arena)
{
    if (!has_unreserved_escape(text))
        return text;
    struct text out = text_in_arena(arena, text.length);
    while (text.length) {
        bool is_decoded = starts_with_unreserved_escape(text);
        text_add_byte(&out, (char)(is_decoded ? span_escaped_byte(text) : text.data[0]));
        text = span_skip(text, is_decoded ? 3 : 1);
    }
    return text_span(&out);
}

/* The length of the separator that text starts with, or 0. */
static size_t separator_length(struct span text)
{
    if (text.data[0] == '%')
        return span_escaped_byte(text) == '/' || span_escaped_byte(text) == '\\' ? 3 : 0;
    return text.data[0] == '/' || text.data[0] == '\\';
}

static unsigned separator_quirk(struct span text)
{
    if (text.data[0] == '%')
        return span_escaped_byte(text) == '/' ? QUIRK_ESCAPED_SLASH : QUIRK_ESCAPED_BACKSLASH;
    return text.data[0] == '\\' ? QUIRK_BACKSLASH : 0;
}

/* path is not empty. */
static struct path_segment take_segment(struct span *path)
{
    size_t start = separator_length(*path), end = start;
    struct path_segment segment = { .quirks = start ? separator_quirk(*path) : 0 };
    while (end < path->length && !separator_length(span_skip(*path, end)))
        end++;
    segment.text = span_skip(span_first(*path, end), start);
    *path = span_skip(*path, end);

    struct span rest = segment.text;
    unsigned dots = 0;
    while (dots < 2 && (span_take_prefix(&rest, SPAN(".")) || span_take_prefix(&rest, SPAN("%2e"))))
        dots++;
    segment.dots = !rest.length || rest.data[0] == ';' ? dots : 0;
    if (segment.dots && rest.length)
        segment.quirks |= QUIRK_DOTS_WITH_PARAMETER;
    if ((!segment.text.length || segment.text.data[0] == ';') && path->length)
        segment.quirks |= QUIRK_EMPTY_SEGMENT;
    if (segment.dots == 2 && !segment.quirks && (!path->length || path->data[0] == '/'))
        segment.quirks |= QUIRK_PLAIN_CLIMB;
    return segment;
}

static struct path_summary summarize_path(struct span target)
{
    struct span path = span_cut(&target, '?');
    struct path_summary summary = { 0 };
    if (!span_contains(path, '%') && !span_contains(path, '\\') && !memmem(path.data, path.length, "/.", 2))
        return summary;
    while (path.length) {
        struct path_segment segment = take_segment(&path);
        summary.has_dots |= segment.dots > 0;
        summary.climbs |= segment.dots == 2;
        summary.quirks |= segment.quirks;
    }
    return summary;
}

static struct span lax_path(struct span target, struct arena *arena)
{
    struct text out = text_in_arena(arena, target.length);
    struct span rest = target, path = span_cut(&rest, '?'), query = span_skip(target, path.length);
    while (path.length) {
        struct path_segment segment = take_segment(&path);
        if (segment.quirks & QUIRK_EMPTY_SEGMENT)
            continue;
        text_add_byte(&out, '/');
        text_add(&out, segment.dots ? span_first(SPAN(".."), segment.dots) : segment.text);
    }
    text_add(&out, query);
    return url_remove_dot_segments(text_span(&out), arena);
}

static void add_spelling(struct url_spellings *spellings, const struct url *url, struct span path, struct arena *arena)
{
    if (span_equals(path, url->path) || (spellings->count && span_equals(path, spellings->urls[0].path)))
        return;
    size_t origin_bytes = url->text.length - url->path.length;
    struct text text = text_in_arena(arena, origin_bytes + path.length);
    text_add(&text, span_first(url->text, origin_bytes));
    text_add(&text, path);
    struct url *other = &spellings->urls[spellings->count++];
    *other = *url;
    other->text = text_span(&text);
    other->path = span_skip(other->text, origin_bytes);
}

const struct url_spellings *url_spellings_of(const struct url *url, struct arena *arena)
{
    struct span decoded = decode_unreserved(url->path, arena);
    struct path_summary summary = summarize_path(decoded);
    if (decoded.length == url->path.length && !summary.has_dots)
        return NULL;
    struct url_spellings *spellings = arena_zeroed(arena, sizeof(*spellings));
    add_spelling(spellings, url, url_remove_dot_segments(decoded, arena), arena);
    if (summary.has_dots)
        add_spelling(spellings, url, lax_path(decoded, arena), arena);
    spellings->is_ambiguous = summary.climbs && __builtin_popcount(summary.quirks) > 1;
    return spellings;
}

bool url_climbs(struct span text)
{
    return summarize_path(text).climbs;
}
