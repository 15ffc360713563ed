#include "http/http1_lenient.h"

static struct span take_line(struct span *rest)
{
    struct span line = span_cut(rest, '\n');
    line.length -= line.length && line.data[line.length - 1] == '\r';
    return line;
}

/* A line with those that continue it (RFC 9112 5.2). */
static struct span take_folded_line(struct span *rest)
{
    struct span line = take_line(rest);
    while (line.length && rest->length && ascii_is_blank(rest->data[0])) {
        struct span more = take_line(rest);
        line.length = (size_t)(more.data + more.length - line.data);
    }
    return line;
}

/* RFC 9110 5.5 and RFC 9112 5.2: each fold, CR and NUL becomes a space. */
static struct span clean_value(struct span value, struct arena *arena)
{
    if (!span_contains(value, '\n') && !span_contains(value, '\r') && !span_contains(value, '\0'))
        return value;
    struct text out = text_in_arena(arena, value.length + 1);
    while (value.length) {
        text_add(&out, span_trim(take_line(&value)));
        text_add_byte(&out, ' ');
    }
    for (size_t i = 0; i < out.length; i++)
        if (out.data[i] == '\r' || out.data[i] == '\0')
            out.data[i] = ' ';
    return text_span(&out);
}

static bool has_stray_byte(struct span value)
{
    for (size_t i = 0; i < value.length; i++)
        if (value.data[i] == '\0' || (value.data[i] == '\r' && !span_starts_with(span_skip(value, i), SPAN("\r\n"))))
            return true;
    return false;
}

/* What a response may get away with, a request may not: a server further on could read it in another way. */
static const char *request_field_problem(struct span line, struct span name, struct span value)
{
    if (name.length == line.length)
        return "A header line has no colon.";
    if (!http_is_token(name))
        return "A header field's name is empty, or holds a space or another character that is not allowed.";
    if (has_stray_byte(value))
        return "A header field's value holds a NUL or a carriage return.";
    enum http_field_id id = http_field_identify(name);
    if (span_contains(value, '\n') && (id == HTTP_CONTENT_LENGTH || id == HTTP_TRANSFER_ENCODING || id == HTTP_HOST))
        return "Content-Length, Transfer-Encoding and Host must each be on one line.";
    return NULL;
}

static bool read_fields(struct span rest, bool of_request, struct arena *arena, struct http_head *head,
                        struct http1_error *error)
{
    while (rest.length && rest.data[rest.length - 1] == '\n') {
        struct span line = take_folded_line(&rest);
        if (line.length == 0)
            return rest.length == 0 || http1_refuse(error, 400, "The end of the head is ambiguous.");
        struct span value = line, name = span_cut(&value, ':');
        const char *problem = of_request ? request_field_problem(line, name, value) : NULL;
        if (problem)
            return http1_refuse(error, 400, problem);
        /* RFC 9112 5.1 has spaces before a colon removed, and 2.2 lets a first line that is indented be ignored. */
        if (name.length == line.length || ascii_is_blank(line.data[0]) || !http_is_token(span_trim(name)))
            continue;
        if (head->field_count == HTTP_FIELDS_MAX)
            return http1_refuse(error, 431, "There are more than 1024 header fields.");
        http_head_add(head, arena, span_trim(name), clean_value(value, arena));
    }
    return http1_refuse(error, 400, "The head is incomplete.");
}

bool http1_read_fields_leniently(struct span lines, struct arena *arena, struct http_head *head,
                                 struct http1_error *error)
{
    return read_fields(lines, false, arena, head, error);
}

/* RFC 9110 2.5: a later minor version is read as the latest one known. */
static bool read_version(struct span word, struct http_head *head, struct http1_error *error)
{
    if (!span_take_prefix(&word, SPAN("HTTP/")) || word.length != strlen("1.1") || !ascii_is_digit(word.data[0]) ||
        word.data[1] != '.' || !ascii_is_digit(word.data[2]))
        return http1_refuse(error, 400, "The first line has no HTTP version in its place.");
    head->minor_version = word.data[2] != '0';
    return word.data[0] == '1' || http1_refuse(error, 505, "Only HTTP/1.0 and HTTP/1.1 are spoken here.");
}

static bool has_control_byte(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        if ((unsigned char)text.data[i] < ' ' || text.data[i] == 0x7f)
            return true;
    return false;
}

bool http1_read_request_leniently(struct span text, struct arena *arena, struct http_head *head,
                                  struct http1_error *error)
{
    *head = (struct http_head){ .method = SPAN_EMPTY, .target = SPAN_EMPTY, .reason = SPAN_EMPTY };
    struct span line = take_line(&text), method = span_next_word(&line);
    if (!http_is_token(method))
        return http1_refuse(error, 400, "The request does not start with a method.");
    if (method.length > HTTP1_METHOD_BYTES_MAX)
        return http1_refuse(error, 501, "The request method is longer than 32 bytes.");
    head->method = method;
    head->target = span_next_word(&line);
    struct span version = span_next_word(&line);
    if (line.length || has_control_byte(head->target))
        return http1_refuse(error, 400, "The URL holds a space or a control character.");
    return read_version(version, head, error) && read_fields(text, true, arena, head, error);
}

bool http1_read_response_leniently(struct span text, struct arena *arena, struct http_head *head,
                                   struct http1_error *error)
{
    *head = (struct http_head){ .method = SPAN_EMPTY, .target = SPAN_EMPTY, .reason = SPAN_EMPTY };
    struct span line = take_line(&text), version = span_next_word(&line);
    /* Internet radio servers say ICY for HTTP/1.0. */
    if (!span_equals(version, SPAN("ICY")) && !read_version(version, head, error))
        return false;
    line = span_trim(line);
    uint64_t status;
    head->reason = span_skip(line, 3);
    if (line.length < 3 || !span_parse_number(span_first(line, 3), &status) ||
        (head->reason.length && ascii_is_digit(head->reason.data[0])))
        return http1_refuse(error, 502, "The status code is not three digits.");
    head->status = (unsigned)status;
    return read_fields(text, false, arena, head, error);
}
