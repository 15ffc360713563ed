#include "http/http1_lenient.h"

#include "http/url.h"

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
    if (span_fits_on_a_line(value))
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
    return (!of_request && rest.length == 0) || http1_refuse(error, 400, "The head is incomplete.");
}

bool http1_read_fields_leniently(struct span lines, struct arena *arena, struct http_head *head,
                                 struct http1_error *error)
{
    return read_fields(lines, false, arena, head, error);
}

/* RFC 9110 2.5: a later minor version is read as the latest one known. */
static bool read_request_version(struct span word, struct http_head *head, struct http1_error *error)
{
    if (!span_take_prefix(&word, SPAN("HTTP/")) || word.length != strlen("1.1") || !ascii_is_digit(word.data[0]) ||
        word.data[1] != '.' || !ascii_is_digit(word.data[2]))
        return http1_refuse(error, 400, "The first line has no HTTP version in its place.");
    head->minor_version = word.data[2] != '0';
    return word.data[0] == '1' || http1_refuse(error, 505, "Only HTTP/1.0 and HTTP/1.1 are spoken here.");
}

/* A server that ends the URL at its first space would take such a word for the version. */
static bool holds_a_version(struct span target)
{
    span_next_word(&target);
    for (struct span word; (word = span_next_word(&target)).length;)
        if (span_take_prefix(&word, SPAN("HTTP/")))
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
    line = span_trim(line);
    size_t version_start = line.length;
    while (version_start && !ascii_is_blank(line.data[version_start - 1]))
        version_start--;
    head->target = span_trim(span_first(line, version_start));
    if (!head->target.length || url_has_control_byte(head->target) || holds_a_version(head->target))
        return http1_refuse(error, 400, "The URL is missing, or holds a control character or an HTTP version.");
    return read_request_version(span_skip(line, version_start), head, error) &&
           read_fields(text, true, arena, head, error);
}

struct span http1_skip_response_preamble(struct span text)
{
    span_take_prefix(&text, HTTP1_BYTE_ORDER_MARK);
    while (text.length && ascii_is_blank(text.data[0]))
        text = span_skip(text, 1);
    return text;
}

/* Browsers take any version, or none. Scripts that relay a response write "HTTP/2", and internet radio says "ICY". */
static bool read_response_version(struct span word, struct http_head *head)
{
    if (!span_take_prefix(&word, SPAN("HTTP")))
        return span_equals(word, SPAN("ICY"));
    if (word.length && !span_take_prefix(&word, SPAN("/")))
        return false;
    uint64_t major, minor;
    head->minor_version = span_parse_number(span_cut(&word, '.'), &major) &&
                          (major > 1 || (major == 1 && span_parse_number(word, &minor) && minor > 0));
    return true;
}

static size_t count_digits(struct span text)
{
    size_t count = 0;
    while (count < text.length && ascii_is_digit(text.data[count]))
        count++;
    return count;
}

/* Readers differ on whether a lone CR ends a line, and on whether a framing field counts if it is oddly spaced. */
static bool has_doubtful_lines(struct span lines)
{
    if (has_stray_byte(lines))
        return true;
    while (lines.length) {
        struct span line = take_line(&lines), name = span_cut(&line, ':');
        enum http_field_id id = http_field_identify(span_trim(name));
        bool is_folded = lines.length && ascii_is_blank(lines.data[0]);
        if ((id == HTTP_CONTENT_LENGTH || id == HTTP_TRANSFER_ENCODING) && (is_folded || !http_is_token(name)))
            return true;
    }
    return false;
}

static bool ends_with(struct span text, struct span end)
{
    return text.length >= end.length && span_equals(span_skip(text, text.length - end.length), end);
}

bool http1_read_response_leniently(struct span text, struct arena *arena, struct http_head *head, bool *is_doubtful,
                                   struct http1_error *error)
{
    *head = (struct http_head){ .method = SPAN_EMPTY, .target = SPAN_EMPTY, .reason = SPAN_EMPTY };
    struct span rest = http1_skip_response_preamble(text), line = take_line(&rest);
    if (!read_response_version(span_next_word(&line), head))
        return http1_refuse(error, 502, "It is not an HTTP/1 response.");
    if (!ends_with(text, SPAN("\n")))
        return http1_refuse(error, 502, "It ends in the middle of its head.");
    line = span_trim(line);
    size_t digits = count_digits(line);
    uint64_t status = 200; /* which is what browsers make of a line without one */
    if (digits && (digits != 3 || !span_parse_number(span_first(line, digits), &status)))
        return http1_refuse(error, 502, "The status code is not three digits.");
    head->status = (unsigned)status;
    head->reason = span_skip(line, digits);
    bool is_whole = ends_with(text, SPAN("\n\n")) || ends_with(text, SPAN("\n\r\n"));
    *is_doubtful = !digits || !is_whole || has_doubtful_lines(text);
    return read_fields(rest, false, arena, head, error);
}
