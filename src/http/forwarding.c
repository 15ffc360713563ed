#include "http/forwarding.h"

#include "http/date.h"

#include <openssl/evp.h>

static bool is_options(const struct http_head *request)
{
    return span_equals(request->method, SPAN("OPTIONS"));
}

enum target_form forwarding_target_form(const struct http_head *request)
{
    if (span_equals(request->method, SPAN("CONNECT")))
        return TARGET_AUTHORITY;
    if (span_starts_with(request->target, SPAN("/")))
        return TARGET_ORIGIN;
    return span_equals(request->target, SPAN("*")) && is_options(request) ? TARGET_ASTERISK : TARGET_ABSOLUTE;
}

const char *forwarding_url(const struct http_head *request, struct span scheme, struct span default_authority,
                           struct arena *arena, struct url *url)
{
    enum target_form form = forwarding_target_form(request);
    if (form == TARGET_ABSOLUTE)
        return url_parse_absolute(request->target, arena, url);
    if (form == TARGET_AUTHORITY)
        return url_parse_authority(request->target, arena, url);
    struct span host = http_head_value(request, HTTP_HOST);
    return url_parse_origin(scheme, host.length ? host : default_authority,
                            form == TARGET_ORIGIN ? request->target : SPAN_EMPTY, arena, url);
}

struct span forwarding_origin_target(const struct http_head *request, const struct url *url)
{
    return url->path_was_empty && is_options(request) ? SPAN("*") : url->path;
}

struct span forwarding_basic_credentials(struct span start, struct span rest, struct arena *arena)
{
    struct text plain = text_in_arena(arena, start.length + rest.length);
    text_add(&plain, start);
    text_add(&plain, rest);
    struct text value = text_in_arena(arena, sizeof("Basic ") + divide_up(plain.length, 3) * 4);
    text_add(&value, SPAN("Basic "));
    value.length +=
        (size_t)EVP_EncodeBlock((uint8_t *)value.data + value.length, (uint8_t *)plain.data, (int)plain.length);
    return text_span(&value);
}

void forwarding_add_url_credentials(struct http_head *request, const struct url *url, struct arena *arena)
{
    if (url->userinfo.length == 0 || http_head_has(request, HTTP_AUTHORIZATION))
        return;
    struct span missing_colon = span_contains(url->userinfo, ':') ? SPAN_EMPTY : SPAN(":");
    http_head_add(request, arena, SPAN("Authorization"),
                  forwarding_basic_credentials(url_decode(url->userinfo, arena), missing_colon, arena));
}

bool forwarding_count_hop(struct http_head *request, struct arena *arena)
{
    uint64_t hops;
    if (!http_head_has(request, HTTP_MAX_FORWARDS) ||
        !(is_options(request) || span_equals(request->method, SPAN("TRACE"))) ||
        !span_parse_number(http_head_value(request, HTTP_MAX_FORWARDS), &hops))
        return true;
    if (hops == 0)
        return false;
    struct text value = text_in_arena(arena, sizeof("2147483647"));
    text_add_number(&value, MIN(hops - 1, INT32_MAX));
    http_head_remove(request, HTTP_FIELD(HTTP_MAX_FORWARDS));
    http_head_add(request, arena, SPAN("Max-Forwards"), text_span(&value));
    return true;
}

struct span forwarding_trace_body(const struct http_head *request, struct arena *arena)
{
    struct text out = text_in_arena(arena, request->method.length + request->target.length +
                                               sizeof("  HTTP/1.1\r\n\r\n") + http_head_fields_bytes(request));
    text_add_format(&out, "%.*s %.*s HTTP/1.%u\r\n", SPAN_ARGS(request->method), SPAN_ARGS(request->target),
                    request->minor_version);
    http_head_write_fields(
        request, HTTP_FIELD(HTTP_AUTHORIZATION) | HTTP_FIELD(HTTP_PROXY_AUTHORIZATION) | HTTP_FIELD(HTTP_COOKIE), &out);
    text_add(&out, SPAN("\r\n"));
    return text_span(&out);
}

bool forwarding_upgrades_to(const struct http_head *head, struct span protocol)
{
    if (!http_head_has(head, HTTP_UPGRADE))
        return false;
    /* RFC 9110 7.8. */
    bool offers = !head->status && head->minor_version > 0 && http_head_lists(head, HTTP_CONNECTION, SPAN("upgrade"));
    if (!offers && head->status != 101)
        return false;
    struct http_members members = { .head = head, .id = HTTP_UPGRADE };
    for (struct span listed; http_members_next(&members, &listed);)
        if (span_equals_nocase(span_cut(&listed, '/'), protocol))
            return true;
    return false;
}

void forwarding_add_date(struct http_head *response, int64_t now, struct arena *arena)
{
    if (http_head_has(response, HTTP_DATE))
        return;
    struct text value = text_in_arena(arena, HTTP_DATE_BYTES);
    http_date_format(&value, now);
    http_head_add(response, arena, SPAN("Date"), text_span(&value));
}
