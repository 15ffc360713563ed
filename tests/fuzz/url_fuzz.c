/* The first line is a target, and the rest a reference from it. */
#include "fuzz.h"
#include "http/forwarding.h"

/* The canonical text must lead to the same place, or a key and a connection could disagree. */
static void check_canonical(const struct url *url, struct arena *arena)
{
    struct url again;
    const char *problem = (url->scheme.length ? url_parse_absolute : url_parse_authority)(url->text, arena, &again);
    assert(!problem && span_equals(again.text, url->text) && span_equals(again.host, url->host));
    assert(again.port == url->port && again.host_is_address == url->host_is_address && !again.userinfo.length);
    for (size_t i = 0; i < url->text.length; i++)
        assert((unsigned char)url->text.data[i] > ' ');
}

void fuzz_one(struct span input, struct arena *arena)
{
    struct span target = fuzz_isolate(span_cut(&input, '\n'));
    struct url url, resolved;
    assert(url_decode(target, arena).length <= target.length);
    if (!url_parse_authority(target, arena, &url))
        check_canonical(&url, arena);
    if (span_starts_with(input, SPAN("/")) && !url_parse_origin(SPAN("https"), target, input, arena, &url))
        check_canonical(&url, arena);
    if (url_parse_absolute(target, arena, &url))
        return;
    check_canonical(&url, arena);

    struct http_head request = { 0 };
    forwarding_add_url_credentials(&request, &url, arena);
    fuzz_check_fields(&request);

    if (url_resolve(&url, input, arena, &resolved))
        return;
    check_canonical(&resolved, arena);
    if (!span_contains(input, ':') && !span_starts_with(input, SPAN("//")))
        assert(url_same_origin(&url, &resolved));
}
