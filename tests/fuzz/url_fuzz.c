/* The first line is a target, and the rest a reference from it. */
#include "fuzz.h"
#include "http/forwarding.h"
#include "http/url_spellings.h"

/* The canonical text must lead to the same place, or a key and a connection could disagree. */
static void check_canonical(const struct url *url, struct arena *arena)
{
    struct url again;
    const char *problem = (url->scheme.length ? url_parse_absolute : url_parse_authority)(url->text, arena, &again);
    assert(!problem && span_equals(again.text, url->text) && span_equals(again.host, url->host));
    assert(again.port == url->port && again.host_is_address == url->host_is_address && !again.userinfo.length);
    for (size_t i = 0; i < url->text.length; i++)
        assert((unsigned char)url->text.data[i] > ' ' ||
               (ascii_is_blank(url->text.data[i]) && i > url->text.length - url->path.length));
}

static bool has_dot_segment(struct span target)
{
    for (struct span path = span_cut(&target, '?'); path.length;) {
        struct span segment = span_cut(&path, '/');
        if (span_equals(segment, SPAN(".")) || span_equals(segment, SPAN("..")))
            return true;
    }
    return false;
}

static void check_spellings(const struct url *url, struct arena *arena)
{
    const struct url_spellings *spellings = url_spellings_of(url, arena);
    assert(spellings ? spellings->count > 0 : !has_dot_segment(url->path) && !url_climbs(url->path));
    for (size_t i = 0; spellings && i < spellings->count; i++) {
        const struct url *other = &spellings->urls[i];
        check_canonical(other, arena);
        assert(url_same_origin(url, other) && other->text.length < url->text.length);
        assert(other->path.data[0] == '/' && !has_dot_segment(other->path));
    }
}

void fuzz_one(struct span input, struct arena *arena)
{
    struct span target = fuzz_isolate(span_cut(&input, '\n'));
    struct url url, resolved;
    assert(url_decode(target, arena).length <= target.length);
    assert(!url_has_blanks(url_replace_blanks(target, target.length % 2, arena)));
    if (!url_parse_authority(target, arena, &url))
        check_canonical(&url, arena);
    if (span_starts_with(input, SPAN("/")) && !url_parse_origin(SPAN("https"), target, input, arena, &url))
        check_canonical(&url, arena);
    if (url_parse_absolute(target, arena, &url))
        return;
    check_canonical(&url, arena);
    check_spellings(&url, arena);

    struct http_head request = { 0 };
    forwarding_add_url_credentials(&request, &url, arena);
    fuzz_check_fields(&request);

    if (url_resolve(&url, input, arena, &resolved))
        return;
    check_canonical(&resolved, arena);
    if (!span_contains(input, ':') && !span_starts_with(input, SPAN("//")))
        assert(url_same_origin(&url, &resolved));
}
