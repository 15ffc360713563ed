#include "http/message.h"

static const struct {
    struct span name;
    bool hop_by_hop;
} known_fields[] = {
#define FIELD(constant, name, hop_by_hop) [HTTP_##constant] = { SPAN_CONSTANT(name), hop_by_hop },
    HTTP_KNOWN_FIELDS(FIELD)
#undef FIELD
};

static enum http_field_id identify(struct span name)
{
    for (enum http_field_id id = HTTP_OTHER_FIELD + 1; id < HTTP_FIELD_ID_COUNT; id++)
        if (known_fields[id].name.length == name.length && span_equals_nocase(known_fields[id].name, name))
            return id;
    return HTTP_OTHER_FIELD;
}

void http_head_add(struct http_head *head, struct arena *arena, struct span name, struct span value)
{
    if (head->field_count == head->field_capacity) {
        head->field_capacity = MAX(head->field_capacity * 4, 16);
        struct http_field *larger = arena_allocate(arena, head->field_capacity * sizeof(*larger));
        if (head->field_count)
            memcpy(larger, head->fields, head->field_count * sizeof(*larger));
        head->fields = larger;
    }
    enum http_field_id id = identify(name);
    head->fields[head->field_count++] = (struct http_field){ name, span_trim(value), id };
    head->present |= HTTP_FIELD(id);
}

void http_head_add_lines(struct http_head *head, struct arena *arena, struct span lines)
{
    while (lines.length) {
        struct span line = span_cut(&lines, '\n');
        struct span name = span_cut(&line, ':');
        http_head_add(head, arena, name, span_cut(&line, '\r'));
    }
}

struct span http_head_value(const struct http_head *head, enum http_field_id id)
{
    if (!http_head_has(head, id))
        return SPAN_EMPTY;
    HTTP_EACH_FIELD (field, head)
        if (field->id == id)
            return field->value;
    return SPAN_EMPTY;
}

size_t http_head_count(const struct http_head *head, enum http_field_id id)
{
    size_t count = 0;
    HTTP_EACH_FIELD (field, head)
        count += field->id == id;
    return count;
}

bool http_head_lists(const struct http_head *head, enum http_field_id id, struct span member)
{
    if (!http_head_has(head, id))
        return false;
    HTTP_EACH_FIELD (field, head) {
        struct span list = field->value, listed;
        while (field->id == id && http_list_next(&list, &listed))
            if (span_equals_nocase(listed, member))
                return true;
    }
    return false;
}

/* Turns each field that a Connection line names into a Connection field itself, with nothing to list. */
static void mark_connection_options(struct http_head *head, struct span options)
{
    struct span option;
    while (http_list_next(&options, &option))
        for (size_t i = 0; i < head->field_count; i++)
            if (head->fields[i].id != HTTP_CONNECTION && span_equals_nocase(head->fields[i].name, option))
                head->fields[i] = (struct http_field){ SPAN_EMPTY, SPAN_EMPTY, HTTP_CONNECTION };
}

void http_head_remove_hop_by_hop(struct http_head *head)
{
    HTTP_EACH_FIELD (field, head)
        if (field->id == HTTP_CONNECTION)
            mark_connection_options(head, field->value);

    size_t kept = 0;
    head->present = 0;
    for (size_t i = 0; i < head->field_count; i++) {
        if (known_fields[head->fields[i].id].hop_by_hop)
            continue;
        head->present |= HTTP_FIELD(head->fields[i].id);
        head->fields[kept++] = head->fields[i];
    }
    head->field_count = kept;
}

void http_write_field(struct text *out, struct span name, struct span value)
{
    text_add(out, name);
    text_add(out, SPAN(": "));
    text_add(out, value);
    text_add(out, SPAN("\r\n"));
}

void http_head_write_fields(const struct http_head *head, http_field_set left_out, struct text *out)
{
    HTTP_EACH_FIELD (field, head)
        if (!(left_out & HTTP_FIELD(field->id)))
            http_write_field(out, field->name, field->value);
}

size_t http_head_fields_bytes(const struct http_head *head)
{
    size_t bytes = 0;
    HTTP_EACH_FIELD (field, head)
        bytes += field->name.length + field->value.length + strlen(": \r\n");
    return bytes;
}

bool http_list_next(struct span *list, struct span *member)
{
    while (list->length) {
        size_t end = 0;
        for (bool quoted = false; end < list->length && (quoted || list->data[end] != ','); end++) {
            if (list->data[end] == '"')
                quoted = !quoted;
            else if (quoted && list->data[end] == '\\')
                end++;
        }
        *member = span_trim(span_first(*list, end));
        *list = span_skip(*list, end + 1);
        if (member->length)
            return true;
    }
    return false;
}

bool http_is_token(struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];
        if (!ascii_is_letter(byte) && !ascii_is_digit(byte) && !span_contains(SPAN("!#$%&'*+-.^_`|~"), byte))
            return false;
    }
    return text.length > 0;
}

bool http_method_is_safe(struct span method)
{
    return span_equals(method, SPAN("GET")) || span_equals(method, SPAN("HEAD")) ||
           span_equals(method, SPAN("OPTIONS")) || span_equals(method, SPAN("TRACE"));
}

bool http_method_is_idempotent(struct span method)
{
    return http_method_is_safe(method) || span_equals(method, SPAN("PUT")) || span_equals(method, SPAN("DELETE"));
}

bool http_status_allows_body(unsigned status)
{
    return status >= 200 && status != 204 && status != 304;
}
