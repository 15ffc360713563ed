#include "http/http1_head.h"

#include "http/http1_lenient.h"
#include "http/url.h"

#include <llhttp.h>

struct parse {
    struct http_head *head;
    struct arena *arena;
    struct span version, name, value;
    bool complete;
};

size_t http1_empty_lines_length(struct span input)
{
    size_t length = 0;
    while (length < input.length && (input.data[length] == '\r' || input.data[length] == '\n'))
        length++;
    return length;
}

static struct span skip_empty_lines(struct span input)
{
    return span_skip(input, http1_empty_lines_length(input));
}

size_t http1_head_length(struct span input, size_t *searched)
{
    struct span rest = span_skip(input, MAX(*searched, http1_empty_lines_length(input)));
    for (;;) {
        const char *line_feed = rest.length ? memchr(rest.data, '\n', rest.length) : NULL;
        if (!line_feed) {
            *searched = input.length;
            return 0;
        }
        size_t end = (size_t)(line_feed - input.data) + 1;
        if ((end >= 2 && line_feed[-1] == '\n') || (end >= 3 && line_feed[-1] == '\r' && line_feed[-2] == '\n')) {
            *searched = 0;
            return end;
        }
        rest = span_skip(input, end);
    }
}

bool http1_may_start_request(struct span input)
{
    input = skip_empty_lines(input);
    struct span start = span_first(input, HTTP1_METHOD_BYTES_MAX);
    if (input.length && !http_is_token(span_next_word(&start)))
        return false;
    /* A request line without a version is HTTP/0.9, and no empty line will follow it. */
    struct span line = span_cut(&input, '\n');
    bool line_ended = input.data != line.data + line.length;
    return !line_ended || memmem(line.data, line.length, "HTTP/", strlen("HTTP/"));
}

static bool may_start_with(struct span input, struct span start)
{
    size_t length = MIN(input.length, start.length);
    return span_equals_nocase(span_first(input, length), span_first(start, length));
}

bool http1_may_start_response(struct span input)
{
    input = skip_empty_lines(input);
    if (input.length < HTTP1_BYTE_ORDER_MARK.length && may_start_with(input, HTTP1_BYTE_ORDER_MARK))
        return true;
    input = http1_skip_response_preamble(input);
    return may_start_with(input, SPAN("HTTP")) || may_start_with(input, SPAN("ICY "));
}

/* The head is parsed in one piece, so each of these comes whole. */
#define DEFINE_CAPTURE(callback, member)                                   \
    static int callback(llhttp_t *parser, const char *data, size_t length) \
    {                                                                      \
        struct parse *parse = parser->data;                                \
        parse->member = (struct span){ data, length };                     \
        return HPE_OK;                                                     \
    }

DEFINE_CAPTURE(on_method, head->method)
DEFINE_CAPTURE(on_target, head->target)
DEFINE_CAPTURE(on_reason, head->reason)
DEFINE_CAPTURE(on_version, version)
DEFINE_CAPTURE(on_name, name)

/* Stops at a value that goes on, or starts, on a later line: folds are left to the second reading. */
static int on_value(llhttp_t *parser, const char *data, size_t length)
{
    struct parse *parse = parser->data;
    if (parse->value.data || !parse->name.length)
        return -1;
    const char *colon = parse->name.data + parse->name.length;
    const char *line_feed = data - colon > 2 ? memchr(colon, '\n', (size_t)(data - colon)) : NULL;
    if (line_feed && (length || ascii_is_blank(line_feed[1]))) /* an empty value is reported from past its line */
        return -1;
    /* Only llhttp 9.4 and later take a tab after a length. */
    if (length && memchr(data, '\t', length) && http_field_identify(parse->name) == HTTP_CONTENT_LENGTH)
        return -1;
    parse->value = (struct span){ data, length };
    return HPE_OK;
}

static int on_field_complete(llhttp_t *parser)
{
    struct parse *parse = parser->data;
    if (parse->name.length == 0 || parse->head->field_count == HTTP_FIELDS_MAX)
        return -1;
    http_head_add(parse->head, parse->arena, parse->name, parse->value.data ? parse->value : SPAN_EMPTY);
    parse->name = parse->value = (struct span){ 0 };
    return HPE_OK;
}

static int on_head_complete(llhttp_t *parser)
{
    struct parse *parse = parser->data;
    parse->complete = true;
    return HPE_PAUSED;
}

static const llhttp_settings_t settings = {
    .on_method = on_method,
    .on_url = on_target,
    .on_status = on_reason,
    .on_version = on_version,
    .on_header_field = on_name,
    .on_header_value = on_value,
    .on_header_value_complete = on_field_complete,
    .on_headers_complete = on_head_complete,
};

static bool parse_strictly(llhttp_type_t type, struct span text, struct arena *arena, struct http_head *head)
{
    *head = (struct http_head){ .method = SPAN_EMPTY, .target = SPAN_EMPTY, .reason = SPAN_EMPTY };
    struct parse parse = { .head = head, .arena = arena };
    llhttp_t parser;
    llhttp_init(&parser, type, &settings);
    parser.data = &parse;
    llhttp_execute(&parser, text.data, text.length);
    head->minor_version = parser.http_minor;
    head->status = parser.status_code;
    /* llhttp also takes RTSP and ICE. */
    size_t protocol = strlen("HTTP/");
    return parse.complete && llhttp_get_error_pos(&parser) == text.data + text.length && parser.http_major == 1 &&
           parse.version.data && memcmp(parse.version.data - protocol, "HTTP/", protocol) == 0;
}

static bool read_connection(const struct http_head *head, bool *keep_alive, struct http1_error *error)
{
    bool close = false, keep = head->minor_version > 0;
    struct http_members members = { .head = head, .id = HTTP_CONNECTION };
    size_t count = 0;
    for (struct span option; http_members_next(&members, &option); count++) {
        close |= span_equals_nocase(option, SPAN("close"));
        keep = keep || span_equals_nocase(option, SPAN("keep-alive"));
    }
    *keep_alive = keep && !close;
    return count <= HTTP1_CONNECTION_OPTIONS_MAX || http1_refuse(error, 400, "Connection has more than 64 options.");
}

static bool parse_length(struct span text, uint64_t *length)
{
    return span_parse_number(text, length) && *length <= INT64_MAX;
}

static bool read_request_body(const struct http_head *head, struct http1_framing *framing, struct http1_error *error)
{
    bool sized = http_head_has(head, HTTP_CONTENT_LENGTH);
    if (http_head_has(head, HTTP_TRANSFER_ENCODING)) {
        if (sized || head->minor_version == 0)
            return http1_refuse(error, 400, "Transfer-Encoding cannot be used with Content-Length or in HTTP/1.0.");
        struct span codings = http_head_value(head, HTTP_TRANSFER_ENCODING), coding = SPAN_EMPTY;
        if (http_head_count(head, HTTP_TRANSFER_ENCODING) != 1)
            return http1_refuse(error, 400, "Transfer-Encoding is repeated.");
        if (!span_equals_nocase(codings, SPAN("chunked"))) {
            while (http_list_next(&codings, &coding) && !span_equals_nocase(coding, SPAN("chunked")))
                continue;
            /* RFC 9112 6.1 and 6.3: only if chunked comes last, and once, is the framing itself clear. */
            bool framed = !codings.length && span_equals_nocase(coding, SPAN("chunked"));
            return http1_refuse(error, framed ? 501 : 400, "The only transfer coding taken is chunked.");
        }
        framing->body = HTTP1_BODY_CHUNKED;
    } else if (sized) {
        if (http_head_count(head, HTTP_CONTENT_LENGTH) != 1 ||
            !parse_length(http_head_value(head, HTTP_CONTENT_LENGTH), &framing->length))
            return http1_refuse(error, 400, "Content-Length is not one valid number.");
        framing->body = framing->length ? HTTP1_BODY_SIZED : HTTP1_BODY_NONE;
    }
    return true;
}

bool http1_parse_request(struct span text, struct arena *arena, struct http_head *head, struct http1_framing *framing,
                         struct http1_error *error)
{
    text = skip_empty_lines(text);
    *framing = (struct http1_framing){ .body = HTTP1_BODY_NONE, .length = HTTP_LENGTH_UNKNOWN };
    *error = (struct http1_error){ 0 };
    if (!parse_strictly(HTTP_REQUEST, text, arena, head) && !http1_read_request_leniently(text, arena, head, error))
        return false;
    if (!read_request_body(head, framing, error) || !read_connection(head, &framing->keep_alive, error))
        return false;
    size_t hosts = http_head_count(head, HTTP_HOST);
    bool tunnel = span_equals(head->method, SPAN("CONNECT"));
    /* Some clients send no Host with a CONNECT or a whole URL, which leave no doubt. */
    if (hosts > 1 || (hosts == 0 && head->minor_version > 0 && !tunnel && !url_is_absolute(head->target)))
        return http1_refuse(error, 400, "An HTTP/1.1 request needs exactly one Host field.");
    if (tunnel && framing->body != HTTP1_BODY_NONE)
        return http1_refuse(error, 400, "A CONNECT request cannot have a body.");
    if (tunnel)
        framing->body = HTTP1_BODY_UNTIL_CLOSE;
    /* RFC 9112 9.3: a proxy does not keep the connection of an HTTP/1.0 client. */
    if (tunnel || head->minor_version == 0 || http_head_lists(head, HTTP_PROXY_CONNECTION, SPAN("close")))
        framing->keep_alive = false;
    return true;
}

static bool is_compression(struct span coding)
{
    static const char *const names[] = { "gzip", "x-gzip", "deflate", "compress", "x-compress", "br", "zstd" };
    struct span name = span_trim(span_cut(&coding, ';'));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (span_equals_nocase(name, span_of(names[i])))
            return true;
    return false;
}

static bool mentions_chunks(struct span coding)
{
    for (; coding.length; coding = span_skip(coding, 1))
        if (span_take_prefix(&coding, SPAN("chunked")))
            return true;
    return false;
}

/* rockpool asks for no coding but chunked. Like a browser, it passes over a name that stands for no known change
 * of the bytes, and undoes chunks once wherever they are named. But to drop the name of a compression would change
 * what the bytes mean, unless Content-Encoding says the same. */
static const char *read_response_codings(const struct http_head *head, struct http1_framing *framing)
{
    struct http_members members = { .head = head, .id = HTTP_TRANSFER_ENCODING };
    for (struct span coding; http_members_next(&members, &coding);) {
        framing->is_doubtful |= framing->body == HTTP1_BODY_CHUNKED;
        if (span_equals_nocase(coding, SPAN("chunked"))) {
            framing->body = HTTP1_BODY_CHUNKED;
            framing->is_doubtful |= head->minor_version == 0;
        } else if (is_compression(coding)) {
            if (!http_head_lists(head, HTTP_CONTENT_ENCODING, coding))
                return "The body has a transfer coding that was not asked for.";
            framing->is_doubtful = true;
        } else if (!http_is_token(coding)) {
            if (mentions_chunks(coding))
                return "Transfer-Encoding is malformed.";
            framing->is_doubtful = true;
        }
    }
    return NULL;
}

/* The number in "+5", "5;" or "5 bytes". To take that in "5 000" or "5 KB" would cut the body short. */
static bool parse_sloppy_length(struct span text, uint64_t *length)
{
    span_take_prefix(&text, SPAN("+"));
    text = span_cut(&text, ';');
    struct span number = span_next_word(&text), unit = span_trim(text);
    return (!unit.length || span_equals_nocase(unit, SPAN("bytes"))) && parse_length(number, length);
}

/* RFC 9112 6.3: a length that is repeated is still clear. One that is no number is ignored, as browsers do.
 * The head is left with one plain number, or none. */
static const char *read_response_length(struct http_head *head, struct arena *arena, struct http1_framing *framing)
{
    struct http_members members = { .head = head, .id = HTTP_CONTENT_LENGTH };
    struct span first = SPAN_EMPTY, other;
    uint64_t length, repeated;
    bool is_plain = http_members_next(&members, &first) && parse_length(first, &length);
    while (http_members_next(&members, &other))
        if (!span_equals(other, first) && !(is_plain && parse_length(other, &repeated) && repeated == length))
            return "Content-Length has different values.";
    framing->is_doubtful |= !is_plain;
    if (is_plain || parse_sloppy_length(first, &length)) {
        framing->length = length;
        framing->body = length ? HTTP1_BODY_SIZED : HTTP1_BODY_NONE;
    }
    if (is_plain && http_head_count(head, HTTP_CONTENT_LENGTH) == 1 &&
        first.length == http_head_value(head, HTTP_CONTENT_LENGTH).length)
        return NULL;
    http_head_remove(head, HTTP_FIELD(HTTP_CONTENT_LENGTH));
    if (framing->length != HTTP_LENGTH_UNKNOWN)
        http_head_add(head, arena, SPAN("Content-Length"), arena_format(arena, "%ju", (uintmax_t)framing->length));
    return NULL;
}

/* RFC 9112 6.3: chunks overrule a length. No other coding does, or an origin that keeps the connection open would
 * never be seen to finish. */
static const char *read_response_body(struct http_head *head, struct arena *arena, struct http1_framing *framing)
{
    bool coded = http_head_has(head, HTTP_TRANSFER_ENCODING);
    const char *problem = coded ? read_response_codings(head, framing) : NULL;
    if (problem || !http_head_has(head, HTTP_CONTENT_LENGTH))
        return problem;
    framing->is_doubtful |= coded;
    if (framing->body != HTTP1_BODY_CHUNKED)
        return read_response_length(head, arena, framing);
    http_head_remove(head, HTTP_FIELD(HTTP_CONTENT_LENGTH));
    return NULL;
}

static bool is_reason_phrase(struct span reason)
{
    for (size_t i = 0; i < reason.length; i++)
        if (((unsigned char)reason.data[i] < ' ' && reason.data[i] != '\t') || reason.data[i] == 0x7f)
            return false;
    return true;
}

/* The versions of llhttp differ in which odd status lines and line ends they take, and in what they make of them.
 * So none is shown any. */
static bool has_plain_outline(struct span text)
{
    struct span rest = text, line = span_cut(&rest, '\r');
    struct span status = span_skip(line, strlen("HTTP/1.1 "));
    return span_cut(&status, ' ').length == 3 && !span_contains(line, '\n') && span_starts_with(rest, SPAN("\n")) &&
           span_equals(span_skip(text, text.length - 4), SPAN("\r\n\r\n"));
}

bool http1_parse_response(struct span text, bool answers_head, struct arena *arena, struct http_head *head,
                          struct http1_framing *framing, struct http1_error *error)
{
    text = skip_empty_lines(text);
    *framing =
        (struct http1_framing){ .body = HTTP1_BODY_UNTIL_CLOSE, .length = HTTP_LENGTH_UNKNOWN, .is_response = true };
    *error = (struct http1_error){ 0 };
    bool well_formed = has_plain_outline(text) && parse_strictly(HTTP_RESPONSE, text, arena, head);
    if (!well_formed && !http1_read_response_leniently(text, arena, head, &framing->is_doubtful, error))
        return false;
    if (head->status < 100 || head->status > 999)
        return http1_refuse(error, 502, "The status code is not from 100 to 999.");
    head->reason = is_reason_phrase(head->reason) ? span_trim(head->reason) : SPAN_EMPTY;
    if (!read_connection(head, &framing->keep_alive, error))
        return false;

    const char *problem = read_response_body(head, arena, framing);
    if (answers_head || !http_status_allows_body(head->status)) {
        /* An origin that announces a body where none belongs may go on to send it. */
        if (head->status == 204 && (framing->body == HTTP1_BODY_SIZED || framing->body == HTTP1_BODY_CHUNKED))
            framing->keep_alive = false;
        if (problem)
            http_head_remove(head, HTTP_FIELD(HTTP_CONTENT_LENGTH));
        framing->body = HTTP1_BODY_NONE;
    } else if (problem) {
        return http1_refuse(error, 502, problem);
    }
    /* After a sloppy head, the next response is not trusted to start where this one seems to end. */
    if (!well_formed || problem || framing->is_doubtful || framing->body == HTTP1_BODY_UNTIL_CLOSE)
        framing->keep_alive = false;
    return true;
}
