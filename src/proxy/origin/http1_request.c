#include "proxy/origin/http1_request.h"

#include "http/forwarding.h"
#include "proxy/peers/carp_handover.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"
#include "proxy/request/format_values.h"
#include "proxy/runtime/via.h"

enum {
    FIXED_PARTS_BYTES_MAX = VIA_BYTES_MAX + HANDOVER_LINES_BYTES_MAX + 256
};

static void write_forwarded_for(const struct transaction *transaction, struct text *out)
{
    enum forwarded_for mode = transaction->config->forwarding.forwarded_for;
    if (mode == FORWARDED_FOR_TRANSPARENT || mode == FORWARDED_FOR_DELETE)
        return;
    text_add(out, SPAN("X-Forwarded-For: "));
    HTTP_EACH_FIELD (field, &transaction->request)
        if (field->id == HTTP_X_FORWARDED_FOR && field->value.length && mode != FORWARDED_FOR_TRUNCATE) {
            text_add(out, field->value);
            text_add(out, SPAN(", "));
        }
    if (mode == FORWARDED_FOR_OFF)
        text_add(out, SPAN("unknown"));
    else
        address_format(out, &transaction->client.peer.address);
    text_add(out, SPAN("\r\n"));
}

static struct span apply_header_rules(struct transaction *transaction, struct span lines, struct arena *arena)
{
    struct http_head head = { 0 };
    http_head_add_lines(&head, arena, lines);
    struct format_values values = format_values_of(transaction);
    head = header_rules_apply(&transaction->config->request_headers, &head, checks_facts(transaction), &values, arena);
    return http_head_lines(&head, 0, arena);
}

/* The lines that are meant for the origin, as the rules leave them. */
static struct span end_to_end_fields(struct transaction *transaction, const struct request_changes *changes,
                                     struct arena *arena)
{
    const struct http_head *request = &transaction->request;
    const struct config *config = transaction->config;
    struct text out =
        text_in_arena(arena, http_head_fields_bytes(request) + changes->added_fields.length + FIXED_PARTS_BYTES_MAX);
    http_field_set left_out = changes->left_out | HTTP_FIELD(HTTP_HOST) | HTTP_FIELD(HTTP_CONTENT_LENGTH);
    if (config->forwarding.forwarded_for != FORWARDED_FOR_TRANSPARENT)
        left_out |= HTTP_FIELD(HTTP_X_FORWARDED_FOR);
    HTTP_EACH_FIELD (field, request)
        if (!(left_out & HTTP_FIELD(field->id)) && !span_equals_nocase(field->name, SPAN(HANDOVER_FIELD)))
            http_write_field(&out, field->name, field->value);
    text_add(&out, changes->added_fields);
    if (config->forwarding.via)
        via_write(&out, config, transaction->request.minor_version);
    write_forwarded_for(transaction, &out);
    assert(!out.overflowed);
    return header_rules_exist(&config->request_headers) ? apply_header_rules(transaction, text_span(&out), arena)
                                                        : text_span(&out);
}

/* RFC 9112 3.2.2: the URL names the site, whatever the client's Host said. */
static struct span host_of(const struct transaction *transaction)
{
    return transaction->kept_host.length ? transaction->kept_host : transaction->url.authority;
}

struct http_head request_head_as_sent(struct transaction *transaction)
{
    struct arena *arena = &transaction->arena;
    struct http_head head = { 0 };
    http_head_add(&head, arena, SPAN("Host"), host_of(transaction));
    http_head_add_lines(&head, arena, end_to_end_fields(transaction, &(struct request_changes){ 0 }, arena));
    return head;
}

static void write_credentials(struct span credentials, struct text *out)
{
    if (credentials.length)
        http_write_field(out, SPAN("Proxy-Authorization"), credentials);
}

static void write_framing(const struct transaction *transaction, struct text *out)
{
    if (transaction->request_length != HTTP_LENGTH_UNKNOWN) {
        text_add(out, SPAN("Content-Length: "));
        text_add_number(out, transaction->request_length);
        text_add(out, SPAN("\r\n"));
    } else if (transaction->request_has_body) {
        text_add(out, SPAN("Transfer-Encoding: chunked\r\n"));
    }
    if (transaction->upgrade.length) {
        http_write_field(out, SPAN("Upgrade"), transaction->upgrade);
        text_add(out, SPAN("Connection: upgrade\r\n"));
    } else if (transaction->takes_trailers) {
        text_add(out, SPAN("TE: trailers\r\nConnection: TE\r\n"));
    }
}

static struct span target_for(const struct transaction *transaction, const struct peer *proxy)
{
    const struct url *url = &transaction->url;
    struct span target = forwarding_origin_target(&transaction->request, url);
    if (!proxy)
        return target;
    return span_equals(target, SPAN("*")) ? span_first(url->text, url->text.length - url->path.length) : url->text;
}

struct span request_head_write(struct transaction *transaction, const struct request_changes *changes,
                               const struct dial *dial)
{
    const struct http_head *request = &transaction->request;
    const struct peer *proxy = dial_proxy(dial);
    struct arena *arena = dial_arena(dial, transaction);
    struct span host = host_of(transaction);
    struct span target = target_for(transaction, proxy), fields = end_to_end_fields(transaction, changes, arena);
    struct span credentials = proxy ? parent_credentials(transaction, proxy, arena) : SPAN_EMPTY;
    struct text out =
        text_in_arena(arena, request->method.length + target.length + host.length + fields.length + credentials.length +
                                 transaction->upgrade.length + FIXED_PARTS_BYTES_MAX);
    text_add(&out, request->method);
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
    if (!transaction->config->server_persistent_connections && !transaction->upgrade.length)
        text_add(&out, SPAN("Connection: close\r\n"));
    write_framing(transaction, &out);
    text_add(&out, SPAN("\r\n"));
    assert(!out.overflowed);
    return text_span(&out);
}

struct span request_head_write_connect(struct transaction *transaction, const struct dial *dial)
{
    struct arena *arena = dial_arena(dial, transaction);
    const struct url *url = &transaction->url;
    struct request_changes changes = { 0 };
    if (!transaction_method_is(transaction, SPAN("CONNECT")))
        changes.left_out = ~HTTP_FIELD(HTTP_VIA);
    struct span fields = end_to_end_fields(transaction, &changes, arena);
    struct span credentials = parent_credentials(transaction, dial->hop->peer, arena);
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
