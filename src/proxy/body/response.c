#include "proxy/body/response.h"

#include "base/clock.h"
#include "http/date.h"
#include "http/status.h"

struct response response_from_head(const struct http_head *head, uint64_t length, http_field_set left_out,
                                   struct arena *arena)
{
    return (struct response){
        .status = head->status,
        .minor_version = head->minor_version,
        .reason = head->reason,
        .content_type = http_head_value(head, HTTP_CONTENT_TYPE),
        .fields = http_head_lines(head, left_out | HTTP_FIELD(HTTP_CONTENT_LENGTH), arena),
        .length = length,
        .age = RESPONSE_NO_AGE,
    };
}

struct response response_generate(unsigned status, struct span fields, struct span content_type, uint64_t length,
                                  struct arena *arena)
{
    struct text lines = text_in_arena(arena, fields.length + content_type.length + 128);
    text_add(&lines, SPAN("Date: "));
    http_date_format(&lines, clock_wall_seconds());
    text_add(&lines, SPAN("\r\nCache-Control: no-store\r\n"));
    if (content_type.length)
        http_write_field(&lines, SPAN("Content-Type"), content_type);
    text_add(&lines, fields);
    return (struct response){
        status, 1, http_status_reason(status), content_type, text_span(&lines), length, RESPONSE_NO_AGE,
    };
}

struct response response_unsatisfiable(uint64_t size, struct span content_type, uint64_t length, struct arena *arena)
{
    char storage[RANGE_FIELD_BYTES_MAX];
    struct text field = TEXT_IN(storage);
    content_range_write(&field, (struct byte_range){ 0 }, size);
    return response_generate(416, text_span(&field), content_type, length, arena);
}

void response_restate(struct response *response, unsigned status, uint64_t length, http_field_set left_out,
                      struct span added_fields, struct arena *arena)
{
    struct http_head head = { 0 };
    http_head_add_lines(&head, arena, response->fields);
    head = range_head_without_digests(&head, arena);
    struct text fields = text_in_arena(arena, http_head_fields_bytes(&head) + added_fields.length);
    http_head_write_fields(&head, left_out, &fields);
    text_add(&fields, added_fields);
    response->status = status;
    response->reason = http_status_reason(status);
    response->fields = text_span(&fields);
    response->length = length;
}
