#include "proxy/origin/http1_request.h"

#include "http/forwarding.h"
#include "proxy/peers/carp_handover.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/outgoing_fields.h"

enum {
    FIXED_PARTS_BYTES_MAX = HANDOVER_LINES_BYTES_MAX + 256
};

static void write_credentials(struct span credentials, struct text *out)
{
    if (credentials.length)
        http_write_field(out, SPAN("Proxy-Authorization"), credentials);
}

static void write_framing(const struct request *request, struct text *out)
{
    if (request->body_length != HTTP_LENGTH_UNKNOWN) {
        text_add(out, SPAN("Content-Length: "));
        text_add_number(out, request->body_length);
        text_add(out, SPAN("\r\n"));
    } else if (request->has_body) {
        text_add(out, SPAN("Transfer-Encoding: chunked\r\n"));
    }
    if (request->upgrade.length) {
        http_write_field(out, SPAN("Upgrade"), request->upgrade);
        text_add(out, SPAN("Connection: upgrade\r\n"));
    } else if (request->takes_trailers) {
        text_add(out, SPAN("TE: trailers\r\nConnection: TE\r\n"));
    }
}

static struct span target_for(const struct request *request, const struct peer *proxy)
{
    const struct url *url = &request->url;
    struct span target = forwarding_origin_target(&request->head, url);
    if (!proxy)
        return target;
    return span_equals(target, SPAN("*")) ? span_first(url->text, url->text.length - url->path.length) : url->text;
}

struct span http1_request_write(const struct dial *dial, const struct fetch_options *options)
{
    struct request *request = dial->request;
    const struct http_head *head = &request->head;
    const struct peer *proxy = dial_proxy(dial);
    struct arena *arena = dial->arena;
    struct span host = outgoing_host(request);
    struct span target = target_for(request, proxy), fields = outgoing_fields(request, options);
    struct span credentials = proxy ? parent_credentials(request, proxy, arena) : SPAN_EMPTY;
    struct text out = text_in_arena(arena, head->method.length + target.length + host.length + fields.length +
                                               credentials.length + request->upgrade.length + FIXED_PARTS_BYTES_MAX);
    text_add(&out, head->method);
    text_add_byte(&out, ' ');
    text_add(&out, target);
    text_add(&out, SPAN(" HTTP/1.1\r\n"));
    http_write_field(&out, SPAN("Host"), host);
    text_add(&out, fields);
    write_credentials(credentials, &out);
    if (proxy && dial->hop->old_owner)
        handover_write_field(&out, dial->hop->old_owner);
    if (dial->hop->is_old_owner)
        text_add(&out, SPAN("Cache-Control: only-if-cached\r\n"));
    if (!request->config->server_persistent_connections && !request->upgrade.length)
        text_add(&out, SPAN("Connection: close\r\n"));
    write_framing(request, &out);
    text_add(&out, SPAN("\r\n"));
    assert(!out.overflowed);
    return text_span(&out);
}

struct span http1_request_write_connect(const struct dial *dial)
{
    struct request *request = dial->request;
    struct arena *arena = dial->arena;
    const struct url *url = &request->url;
    struct fetch_options options = { arena };
    if (!request_method_is(request, SPAN("CONNECT")))
        options.left_out = ~HTTP_FIELD(HTTP_VIA);
    struct span fields = outgoing_fields(request, &options);
    struct span credentials = parent_credentials(request, dial->hop->peer, arena);
    struct text out =
        text_in_arena(arena, 2 * url->host.length + fields.length + credentials.length + FIXED_PARTS_BYTES_MAX);
    text_add_format(&out, "CONNECT %.*s:%u HTTP/1.1\r\nHost: %.*s:%u\r\n", SPAN_ARGS(url->host), url->port,
                    SPAN_ARGS(url->host), url->port);
    text_add(&out, fields);
    write_credentials(credentials, &out);
    text_add(&out, SPAN("\r\n"));
    assert(!out.overflowed);
    return text_span(&out);
}
