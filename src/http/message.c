#include "http/message.h"

static const struct span known_names[] = {
#define FIELD(constant, name, hop_by_hop) [HTTP_##constant] = SPAN_CONSTANT(name),
    HTTP_KNOWN_FIELDS(FIELD)
#undef FIELD
};

#define FIELD(constant, name, hop_by_hop) | ((hop_by_hop) ? HTTP_FIELD(HTTP_##constant) : 0)
static const http_field_set hop_by_hop_fields = 0 HTTP_KNOWN_FIELDS(FIELD);
#undef FIELD

/* The ids by name_hash(), with linear probing. It is sparse, so most other names meet an empty slot at once. */
static uint8_t ids_by_hash[UINT8_MAX + 1];

static uint8_t name_hash(struct span name)
{
    const unsigned char *bytes = (const unsigned char *)name.data;
    return (uint8_t)(name.length * 29 + (size_t)(bytes[0] & 0x1f) * 11 + (bytes[name.length - 1] & 0x1f));
}

__attribute__((constructor)) static void index_known_names(void)
{
    for (enum http_field_id id = HTTP_OTHER_FIELD + 1; id < HTTP_FIELD_ID_COUNT; id++) {
        uint8_t slot = name_hash(known_names[id]);
        while (ids_by_hash[slot])
            slot++;
        ids_by_hash[slot] = (uint8_t)id;
    }
}

enum http_field_id http_field_identify(struct span name)
{
    if (name.length == 0)
        return HTTP_OTHER_FIELD;
    for (uint8_t slot = name_hash(name); ids_by_hash[slot]; slot++) {
        struct span known = known_names[ids_by_hash[slot]];
        if (known.length == name.length && (span_equals(known, name) || span_equals_nocase(known, name)))
            return ids_by_hash[slot];
    }
    return HTTP_OTHER_FIELD;
}

struct span http_field_usual_name(struct span name)
{
    static const struct span others[] = {
        SPAN_CONSTANT("Accept"),
        SPAN_CONSTANT("Origin"),
        SPAN_CONSTANT("SOAPAction"),
        SPAN_CONSTANT("X-Requested-With"),
        SPAN_CONSTANT("Sec-WebSocket-Extensions"),
        SPAN_CONSTANT("Sec-WebSocket-Protocol"),
        SPAN_CONSTANT("Sec-WebSocket-Version"),
    };
    enum http_field_id id = http_field_identify(name);
    if (id != HTTP_OTHER_FIELD)
        return known_names[id];
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (others[i].length == name.length && span_equals_nocase(others[i], name))
            return others[i];
    return SPAN_EMPTY;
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
    enum http_field_id id = http_field_identify(name);
    if (value.length && (ascii_is_blank(value.data[0]) || ascii_is_blank(value.data[value.length - 1])))
        value = span_trim(value);
    head->fields[head->field_count++] = (struct http_field){ name, value, id };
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

size_t http_head_find(const struct http_head *head, struct span name, struct span *value)
{
    size_t count = 0;
    HTTP_EACH_FIELD (field, head) {
        if (span_equals_nocase(field->name, name)) {
            *value = field->value;
            count++;
        }
    }
    return count;
}

bool http_members_next(struct http_members *members, struct span *member)
{
    const struct http_head *head = members->head;
    if (!http_head_has(head, members->id))
        return false;
    while (!http_list_next(&members->rest, member)) {
        while (members->next_field < head->field_count && head->fields[members->next_field].id != members->id)
            members->next_field++;
        if (members->next_field == head->field_count)
            return false;
        members->rest = head->fields[members->next_field++].value;
    }
    return true;
}

bool http_head_lists(const struct http_head *head, enum http_field_id id, struct span member)
{
    struct http_members members = { .head = head, .id = id };
    for (struct span listed; http_members_next(&members, &listed);)
        if (span_equals_nocase(listed, member))
            return true;
    return false;
}

void http_head_remove(struct http_head *head, http_field_set unwanted)
{
    if (!(head->present & unwanted))
        return;
    size_t kept = 0;
    head->present = 0;
    for (size_t i = 0; i < head->field_count; i++) {
        if (unwanted & HTTP_FIELD(head->fields[i].id))
            continue;
        head->present |= HTTP_FIELD(head->fields[i].id);
        head->fields[kept++] = head->fields[i];
    }
    head->field_count = kept;
}

/* Turns each field that a Connection line names into a Connection field itself, with nothing to list. */
static void mark_connection_options(struct http_head *head, struct span options)
{
    struct span option;
    while (http_list_next(&options, &option))
        for (size_t i = 0; i < head->field_count; i++)
            if (head->fields[i].name.length == option.length && head->fields[i].id != HTTP_CONNECTION &&
                span_equals_nocase(head->fields[i].name, option))
                head->fields[i] = (struct http_field){ SPAN_EMPTY, SPAN_EMPTY, HTTP_CONNECTION };
}

void http_head_remove_hop_by_hop(struct http_head *head)
{
    if (http_head_has(head, HTTP_CONNECTION))
        HTTP_EACH_FIELD (field, head)
            if (field->id == HTTP_CONNECTION)
                mark_connection_options(head, field->value);
    http_head_remove(head, hop_by_hop_fields);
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

struct span http_head_lines(const struct http_head *head, http_field_set left_out, struct arena *arena)
{
    struct text lines = text_in_arena(arena, http_head_fields_bytes(head));
    http_head_write_fields(head, left_out, &lines);
    return text_span(&lines);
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

struct span http_unquote(struct span text)
{
    bool quoted = text.length >= 2 && text.data[0] == '"' && text.data[text.length - 1] == '"';
    return quoted ? (struct span){ text.data + 1, text.length - 2 } : text;
}

bool http_method_is_safe(struct span method)
{
    return span_equals(method, SPAN("GET")) || span_equals(method, SPAN("HEAD")) ||
           span_equals(method, SPAN("OPTIONS")) || span_equals(method, SPAN("TRACE")) ||
           span_equals(method, SPAN("PROPFIND")) || span_equals(method, SPAN("QUERY"));
}

bool http_method_is_idempotent(struct span method)
{
    return http_method_is_safe(method) || span_equals(method, SPAN("PUT")) || span_equals(method, SPAN("DELETE"));
}

bool http_status_allows_body(unsigned status)
{
    return status >= 200 && status != 204 && status != 304;
}
