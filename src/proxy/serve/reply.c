#include "proxy/serve/reply.h"

#include "proxy/policy/checks.h"
#include "proxy/report/report.h"
#include "proxy/request/format_values.h"
#include "proxy/runtime/via.h"

enum {
    OWN_FIELDS_BYTES_MAX = 2 * VIA_BYTES_MAX + 256
};

struct reply reply_from_head(struct transaction *transaction, const struct http_head *response, uint64_t length,
                             http_field_set left_out)
{
    return (struct reply){
        .status = response->status,
        .minor_version = response->minor_version,
        .reason = response->reason,
        .content_type = http_head_value(response, HTTP_CONTENT_TYPE),
        .fields = http_head_lines(response, left_out | HTTP_FIELD(HTTP_CONTENT_LENGTH), &transaction->arena),
        .length = length,
        .age = REPLY_NO_AGE,
    };
}

bool reply_has_body(const struct transaction *transaction, unsigned status)
{
    return http_status_allows_body(status) && !transaction_method_is(transaction, SPAN("HEAD"));
}

/* RFC 9211. A name that does not start with a letter is no token there, so it goes in quotes. */
static void write_cache_status(struct text *out, const struct log_record *log, const char *name)
{
    struct span quote = ascii_is_letter(name[0]) ? SPAN_EMPTY : SPAN("\"");
    text_add(out, SPAN("Cache-Status: "));
    text_add(out, quote);
    text_add(out, span_of(name));
    text_add(out, quote);
    if (log->hit) {
        text_add(out, log->ttl < 0 ? SPAN("; hit; ttl=-") : SPAN("; hit; ttl="));
        text_add_number(out, (uint64_t)(log->ttl < 0 ? -log->ttl : log->ttl));
    } else if (log->forwarded_because) {
        text_add(out, SPAN("; fwd="));
        text_add(out, span_of(log->forwarded_because));
        if (log->forwarded_status && log->forwarded_status != log->status) {
            text_add(out, SPAN("; fwd-status="));
            text_add_number(out, log->forwarded_status);
        }
        text_add(out, log->stored ? SPAN("; stored") : SPAN_EMPTY);
        text_add(out, log->collapsed ? SPAN("; collapsed") : SPAN_EMPTY);
    }
    if (log->detail) {
        text_add(out, SPAN("; detail="));
        text_add(out, span_of(log->detail));
    }
    text_add(out, SPAN("\r\n"));
}

/* These are the two fields in which Squid gives its name, so a configuration that was written for it hides these. */
static bool hides_its_name(const struct transaction *transaction, struct acl_facts *facts)
{
    const struct header_rules *rules = &transaction->config->reply_headers;
    return header_rules_hide(rules, SPAN("X-Cache"), facts) &&
           (!transaction->config->forwarding.via || header_rules_hide(rules, SPAN("Via"), facts));
}

/* The members of parents go too, as their X-Cache would. */
static void make_cache_status_nameless(struct transaction *transaction, struct http_head *response)
{
    if (!http_head_has(response, HTTP_CACHE_STATUS))
        return;
    struct text field = text_in_arena(&transaction->arena, OWN_FIELDS_BYTES_MAX);
    write_cache_status(&field, &transaction->log, "cache");
    http_head_remove(response, HTTP_FIELD(HTTP_CACHE_STATUS));
    http_head_add_lines(response, &transaction->arena, text_span(&field));
}

static void apply_header_rules(struct transaction *transaction, struct stream_head *head)
{
    struct arena *arena = &transaction->arena;
    struct http_head response = { .status = head->status };
    http_head_add_lines(&response, arena, head->fields);
    http_head_add_lines(&response, arena, head->own_fields);
    struct acl_facts *facts = checks_facts(transaction);
    struct format_values values = format_values_of(transaction);
    facts->response = &response;
    if (hides_its_name(transaction, facts))
        make_cache_status_nameless(transaction, &response);
    struct http_head changed =
        header_rules_apply(&transaction->config->reply_headers, &response, facts, &values, arena);
    facts->response = NULL;
    if (head->status == 101 && !http_head_has(&changed, HTTP_UPGRADE)) /* it frames what follows */
        http_head_add(&changed, arena, SPAN("Upgrade"), http_head_value(&response, HTTP_UPGRADE));
    head->fields = http_head_lines(&changed, 0, arena);
    head->own_fields = SPAN_EMPTY;
}

/* A body that outgrows reply_body_max_size is cut off, so that the client sees a failure. */
static bool is_within_allowance(struct transaction *transaction, struct span data)
{
    if (data.length > transaction->body_allowance) {
        transaction_part_from_client(transaction);
        return false;
    }
    transaction->body_allowance -= data.length;
    return true;
}

static struct stream_head head_of(struct transaction *transaction, const struct reply *reply,
                                  const struct text *own_fields)
{
    bool may_have_length = reply->status >= 200 && reply->status != 204;
    struct stream_head head = {
        .status = reply->status,
        .reason = reply->reason,
        .fields = reply->fields,
        .own_fields = text_span(own_fields),
        .length = may_have_length ? reply->length : HTTP_LENGTH_UNKNOWN,
    };
    if (header_rules_exist(&transaction->config->reply_headers))
        apply_header_rules(transaction, &head);
    return head;
}

void reply_start(struct transaction *transaction, const struct reply *reply, struct span data, bool last)
{
    struct log_record *log = &transaction->log;
    log->status = reply->status;
    if (!transaction->stream)
        return;
    log->content_type = arena_copy(&transaction->arena, reply->content_type);

    char storage[OWN_FIELDS_BYTES_MAX];
    struct text own_fields = TEXT_IN(storage);
    if (reply->age != REPLY_NO_AGE) {
        text_add(&own_fields, SPAN("Age: "));
        text_add_number(&own_fields, (uint64_t)reply->age);
        text_add(&own_fields, SPAN("\r\n"));
    }
    via_write(&own_fields, transaction->config, reply->minor_version);
    write_cache_status(&own_fields, log, transaction->config->visible_hostname);

    struct stream_head head = head_of(transaction, reply, &own_fields);
    head.has_body = reply_has_body(transaction, reply->status);
    if (head.has_body && !is_within_allowance(transaction, data))
        return;
    log->complete = last || !head.has_body;
    report_head(transaction, &head);
    stream_send(transaction->stream, &head, head.has_body ? data : SPAN_EMPTY, log->complete);
}

void reply_continue(struct transaction *transaction, struct span data, bool last)
{
    if (!transaction->stream || transaction->log.complete || !is_within_allowance(transaction, data))
        return;
    transaction->log.complete = last;
    stream_send(transaction->stream, NULL, data, last);
}

void reply_interim(struct transaction *transaction, const struct reply *reply)
{
    if (!transaction->stream || transaction->log.status)
        return;
    char storage[VIA_BYTES_MAX];
    struct text own_fields = TEXT_IN(storage);
    via_write(&own_fields, transaction->config, reply->minor_version);
    struct stream_head head = head_of(transaction, reply, &own_fields);
    stream_send(transaction->stream, &head, SPAN_EMPTY, false);
}

struct connection *reply_take_over(struct transaction *transaction, const struct reply *reply)
{
    char storage[VIA_BYTES_MAX];
    struct text own_fields = TEXT_IN(storage);
    if (reply->status == 101)
        via_write(&own_fields, transaction->config, reply->minor_version);
    struct stream_head head = head_of(transaction, reply, &own_fields);
    transaction->log.status = reply->status;
    report_head(transaction, &head);
    return transaction->stream->operations->take_over(transaction->stream, &head, transaction_task(transaction));
}

bool reply_is_congested(const struct transaction *transaction)
{
    return transaction->stream && stream_state(transaction->stream) != STREAM_READY;
}
