#include "proxy/origin/http2_request.h"

#include "http/forwarding.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/outgoing_fields.h"

enum {
    OWN_FIELDS_MAX = 8
};

/* RFC 9113 8.2.2 and 8.3.1. Rules may have added them. */
static const http_field_set forbidden_fields = HTTP2_CONNECTION_FIELDS | HTTP_FIELD(HTTP_HOST);

/* nghttp2 copies the fields when they are submitted, and puts their names in lower case. */
struct field_list {
    nghttp2_nv *fields;
    size_t count;
};

static struct field_list list_for(struct span lines, struct arena *arena)
{
    size_t count = OWN_FIELDS_MAX;
    for (; lines.length; count++)
        span_cut(&lines, '\n');
    return (struct field_list){ arena_allocate(arena, count * sizeof(nghttp2_nv)) };
}

/* All clients on a connection share its compression, whose effect could show one the secrets of another
 * (RFC 7541 7.1). So only fields that have none are remembered. */
static bool is_public(struct span name)
{
    static const http_field_set public_fields = HTTP_FIELD(HTTP_ACCEPT_ENCODING) | HTTP_FIELD(HTTP_ACCEPT_LANGUAGE) |
                                                HTTP_FIELD(HTTP_CONTENT_TYPE) | HTTP_FIELD(HTTP_TE) |
                                                HTTP_FIELD(HTTP_USER_AGENT) | HTTP_FIELD(HTTP_VIA);
    return span_starts_with(name, SPAN(":")) || span_equals_nocase(name, SPAN("Accept")) ||
           public_fields & HTTP_FIELD(http_field_identify(name));
}

static void add_field(struct field_list *list, struct span name, struct span value)
{
    list->fields[list->count++] = (nghttp2_nv){ (uint8_t *)name.data, (uint8_t *)value.data, name.length, value.length,
                                                is_public(name) ? NGHTTP2_NV_FLAG_NONE : NGHTTP2_NV_FLAG_NO_INDEX };
}

static void add_lines(struct field_list *list, struct span lines)
{
    while (lines.length) {
        struct span line = span_cut(&lines, '\n'), name = span_cut(&line, ':');
        if (!(forbidden_fields & HTTP_FIELD(http_field_identify(name))))
            add_field(list, name, span_trim(span_cut(&line, '\r')));
    }
}

int32_t http2_request_submit(nghttp2_session *session, const struct dial *dial, const struct fetch_options *options,
                             const nghttp2_data_provider *body)
{
    struct request *request = dial->request;
    const struct peer *proxy = dial_proxy(dial);
    struct span lines = outgoing_fields(request, options);
    struct span credentials = proxy ? parent_credentials(request, proxy, dial->arena) : SPAN_EMPTY;
    struct field_list list = list_for(lines, dial->arena);
    add_field(&list, SPAN(":method"), request->head.method);
    add_field(&list, SPAN(":scheme"), request->url.scheme);
    add_field(&list, SPAN(":authority"), outgoing_host(request));
    add_field(&list, SPAN(":path"), forwarding_origin_target(&request->head, &request->url));
    add_lines(&list, lines);
    if (credentials.length)
        add_field(&list, SPAN("proxy-authorization"), credentials);
    if (request->takes_trailers)
        add_field(&list, SPAN("te"), SPAN("trailers"));
    if (request->body_length != HTTP_LENGTH_UNKNOWN)
        add_field(&list, SPAN("content-length"), arena_format(dial->arena, "%ju", (uintmax_t)request->body_length));
    return nghttp2_submit_request(session, NULL, list.fields, list.count, body, NULL);
}

bool http2_request_submit_trailers(nghttp2_session *session, int32_t id, struct span lines)
{
    if (lines.length == 0)
        return false;
    struct arena arena = { 0 };
    struct field_list list = list_for(lines, &arena);
    add_lines(&list, lines);
    bool is_submitted = list.count && nghttp2_submit_trailer(session, id, list.fields, list.count) == 0;
    arena_release(&arena);
    return is_submitted;
}
