#include "proxy/policy/outgoing_fields.h"

#include "proxy/policy/checks.h"
#include "proxy/request/format_values.h"
#include "proxy/runtime/via.h"

enum {
    OWN_FIELDS_BYTES_MAX = VIA_BYTES_MAX + 256
};

static void write_forwarded_for(const struct request *request, struct text *out)
{
    enum forwarded_for mode = request->config->forwarding.forwarded_for;
    if (mode == FORWARDED_FOR_TRANSPARENT || mode == FORWARDED_FOR_DELETE)
        return;
    text_add(out, SPAN("X-Forwarded-For: "));
    HTTP_EACH_FIELD (field, &request->head)
        if (field->id == HTTP_X_FORWARDED_FOR && field->value.length && mode != FORWARDED_FOR_TRUNCATE) {
            text_add(out, field->value);
            text_add(out, SPAN(", "));
        }
    if (mode == FORWARDED_FOR_OFF)
        text_add(out, SPAN("unknown"));
    else
        address_format(out, &request->client.peer.address);
    text_add(out, SPAN("\r\n"));
}

static struct span apply_header_rules(struct request *request, struct span lines, struct arena *arena)
{
    struct http_head head = { 0 };
    http_head_add_lines(&head, arena, lines);
    struct format_values values = format_values_of(request);
    head = header_rules_apply(&request->config->request_headers, &head, checks_facts(request), &values, arena);
    return http_head_lines(&head, 0, arena);
}

struct span outgoing_fields(struct request *request, const struct fetch_options *options)
{
    struct arena *arena = options->arena;
    const struct http_head *head = &request->head;
    const struct config *config = request->config;
    struct text out =
        text_in_arena(arena, http_head_fields_bytes(head) + options->added_fields.length + OWN_FIELDS_BYTES_MAX);
    http_field_set left_out = options->left_out | HTTP_FIELD(HTTP_HOST) | HTTP_FIELD(HTTP_CONTENT_LENGTH);
    if (config->forwarding.forwarded_for != FORWARDED_FOR_TRANSPARENT)
        left_out |= HTTP_FIELD(HTTP_X_FORWARDED_FOR);
    HTTP_EACH_FIELD (field, head)
        if (!(left_out & HTTP_FIELD(field->id)) && !span_equals_nocase(field->name, SPAN(HANDOVER_FIELD)))
            http_write_field(&out, field->name, field->value);
    text_add(&out, options->added_fields);
    if (config->forwarding.via)
        via_write(&out, config, request->head.minor_version);
    write_forwarded_for(request, &out);
    assert(!out.overflowed);
    return header_rules_exist(&config->request_headers) ? apply_header_rules(request, text_span(&out), arena)
                                                        : text_span(&out);
}

struct http_head outgoing_head(struct request *request)
{
    struct arena *arena = &request->arena;
    struct http_head head = { 0 };
    http_head_add(&head, arena, SPAN("Host"), outgoing_host(request));
    http_head_add_lines(&head, arena, outgoing_fields(request, &(struct fetch_options){ arena }));
    return head;
}
