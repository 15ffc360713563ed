#include "proxy/serve/reply.h"

#include "proxy/policy/checks.h"
#include "proxy/report/access_log.h"
#include "proxy/report/report.h"
#include "proxy/request/format_values.h"
#include "proxy/runtime/via.h"

enum {
    OWN_FIELDS_BYTES_MAX = 2 * VIA_BYTES_MAX + 256
};

/* These are the two fields in which Squid gives its name, so a configuration that was written for it hides these. */
static bool hides_its_name(const struct config *config, struct acl_facts *facts)
{
    return header_rules_hide(&config->reply_headers, SPAN("X-Cache"), facts) &&
           (!config->forwarding.via || header_rules_hide(&config->reply_headers, SPAN("Via"), facts));
}

/* The members of parents go too, as their X-Cache would. */
static void make_cache_status_nameless(struct request *request, struct http_head *response)
{
    if (!http_head_has(response, HTTP_CACHE_STATUS))
        return;
    struct text field = text_in_arena(&request->arena, OWN_FIELDS_BYTES_MAX);
    cache_status_write(&field, &request->cache_status, "cache", response->status);
    http_head_remove(response, HTTP_FIELD(HTTP_CACHE_STATUS));
    http_head_add_lines(response, &request->arena, text_span(&field));
}

static void apply_header_rules(struct request *request, struct stream_head *head)
{
    struct arena *arena = &request->arena;
    struct http_head response = { .status = head->status };
    http_head_add_lines(&response, arena, head->fields);
    http_head_add_lines(&response, arena, head->own_fields);
    struct acl_facts *facts = checks_facts(request);
    struct format_values values = format_values_of(request);
    facts->response = &response;
    if (hides_its_name(request->config, facts))
        make_cache_status_nameless(request, &response);
    struct http_head changed = header_rules_apply(&request->config->reply_headers, &response, facts, &values, arena);
    facts->response = NULL;
    if (head->status == 101 && !http_head_has(&changed, HTTP_UPGRADE)) /* it frames what follows */
        http_head_add(&changed, arena, SPAN("Upgrade"), http_head_value(&response, HTTP_UPGRADE));
    head->fields = http_head_lines(&changed, 0, arena);
    head->own_fields = SPAN_EMPTY;
}

static struct stream_head head_of(struct request *request, const struct response *response,
                                  const struct text *own_fields)
{
    bool may_have_length = response->status >= 200 && response->status != 204;
    struct stream_head head = {
        .status = response->status,
        .reason = response->reason,
        .fields = response->fields,
        .own_fields = text_span(own_fields),
        .length = may_have_length ? response->length : HTTP_LENGTH_UNKNOWN,
    };
    if (header_rules_exist(&request->config->reply_headers))
        apply_header_rules(request, &head);
    return head;
}

static void begin(struct reply *reply, const struct stream_head *head)
{
    struct request *request = reply->request;
    reply->state = REPLY_SENDING;
    TRACE(request, "reply", "sending %u", head->status);
    if (!request->config->logs.needs_response)
        return;
    struct text lines = text_in_arena(&request->arena, head->fields.length + head->own_fields.length + 64);
    text_add(&lines, head->fields);
    text_add(&lines, head->own_fields);
    if (head->length != HTTP_LENGTH_UNKNOWN)
        text_add_format(&lines, "Content-Length: %ju\r\n", (uintmax_t)head->length);
    access_log_keep_head(request, head->status, head->reason, text_span(&lines));
}

static void send_head(struct reply *reply, bool has_body, const struct body_piece *piece)
{
    struct request *request = reply->request;
    const struct response *response = reply->response;
    request->log.content_type = arena_copy(&request->arena, response->content_type);
    char storage[OWN_FIELDS_BYTES_MAX];
    struct text own_fields = TEXT_IN(storage);
    if (response->age != RESPONSE_NO_AGE) {
        text_add(&own_fields, SPAN("Age: "));
        text_add_number(&own_fields, (uint64_t)response->age);
        text_add(&own_fields, SPAN("\r\n"));
    }
    via_write(&own_fields, request->config, response->minor_version);
    cache_status_write(&own_fields, &request->cache_status, request->config->visible_hostname, response->status);
    struct stream_head head = head_of(request, response, &own_fields);
    head.has_body = has_body;
    /* A page of the proxy's own, such as one that deny_info gives a 200, must not pass for a switch either. */
    if (reply->stream->is_extended_connect && head.status / 100 == 2)
        request->log.status = head.status = 403;
    begin(reply, &head);
    stream_send(reply->stream, &head, piece->data, piece->last);
}

enum source_result reply_await_head(struct reply *reply, struct source *source)
{
    enum source_result result;
    while ((result = source_head(source, &reply->response)) == SOURCE_READY && response_is_interim(reply->response))
        reply_send_interim(reply, reply->response);
    if (result == SOURCE_READY)
        reply->request->log.status = reply->response->status;
    return result;
}

static enum source_result send_piece(struct reply *reply, struct source *source, struct body_piece *piece)
{
    bool starts = reply->state == REPLY_UNSENT;
    if (starts && !request_gets_body(reply->request, reply->response->status)) {
        *piece = (struct body_piece){ SPAN_EMPTY, true };
        send_head(reply, false, piece);
        return SOURCE_READY;
    }
    enum source_result result = source_peek(source, piece);
    if (result == SOURCE_WAIT && starts)
        send_head(reply, true, &(struct body_piece){ SPAN_EMPTY });
    if (result != SOURCE_READY)
        return result;
    if (piece->last)
        reply->stream->response_trailers = piece->trailers;
    if (starts)
        send_head(reply, true, piece);
    else
        stream_send(reply->stream, NULL, piece->data, piece->last);
    source_consume(source, piece->data.length);
    return SOURCE_READY;
}

enum source_result reply_send(struct reply *reply, struct source *source)
{
    while (reply->state == REPLY_UNSENT || stream_state(reply->stream) == STREAM_READY) {
        struct body_piece piece;
        enum source_result result = send_piece(reply, source, &piece);
        if (result != SOURCE_READY)
            return result;
        if (piece.last) {
            reply->state = REPLY_DONE;
            reply->request->log.complete = true;
            return SOURCE_READY;
        }
        if (!request_may_move_more(reply->request, piece.data.length))
            return SOURCE_WAIT;
    }
    source_stall(source);
    return SOURCE_WAIT;
}

void reply_send_interim(struct reply *reply, const struct response *response)
{
    char storage[VIA_BYTES_MAX];
    struct text own_fields = TEXT_IN(storage);
    via_write(&own_fields, reply->request->config, response->minor_version);
    struct stream_head head = head_of(reply->request, response, &own_fields);
    stream_send(reply->stream, &head, SPAN_EMPTY, false);
}

struct connection *reply_take_over(struct reply *reply, const struct response *response)
{
    struct request *request = reply->request;
    char storage[VIA_BYTES_MAX];
    struct text own_fields = TEXT_IN(storage);
    if (response->status == 101)
        via_write(&own_fields, request->config, response->minor_version);
    struct stream_head head = head_of(request, response, &own_fields);
    request->log.status = response->status;
    begin(reply, &head);
    return reply->stream->operations->take_over(reply->stream, &head, request_task(request));
}

void reply_close(struct reply *reply)
{
    struct request *request = reply->request;
    request->log.sent_bytes += reply->stream->sent_bytes;
    request->body = NULL;
    reply->stream->operations->close(reply->stream);
    report_request(request);
    request->client.session = NULL;
}
