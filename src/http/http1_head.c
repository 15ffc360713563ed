#include "http/http1_head.h"

#include <llhttp.h>

struct parse {
    struct http_head *head;
    struct arena *arena;
    struct http1_error *error;
    struct span version, name, value;
    bool complete;
};

size_t http1_head_length(struct span input, size_t *searched)
{
    struct span rest = span_skip(input, *searched);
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
    struct span start = span_first(input, 32);
    if (input.length && !http_is_token(span_cut(&start, ' ')))
        return false;
    /* A request line without a version is HTTP/0.9, and no empty line will follow it. */
    struct span line = span_cut(&input, '\n');
    bool line_ended = input.data != line.data + line.length;
    return !line_ended || memmem(line.data, line.length, " HTTP/", strlen(" HTTP/"));
}

bool http1_may_start_response(struct span input)
{
    return span_starts_with(SPAN("HTTP/1."), span_first(input, strlen("HTTP/1.")));
}

static bool refuse(struct http1_error *error, unsigned status, const char *reason)
{
    *error = (struct http1_error){ status, reason };
    return false;
}

/* The head is parsed in one piece, so only a folded value comes in several parts. */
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

static int on_value(llhttp_t *parser, const char *data, size_t length)
{
    struct parse *parse = parser->data;
    if (!parse->value.data)
        parse->value.data = data;
    parse->value.length = (size_t)(data + length - parse->value.data);
    return HPE_OK;
}

/* RFC 9112 5.2: each fold becomes a space. */
static struct span unfold(struct span value, struct arena *arena)
{
    struct text out = text_in_arena(arena, value.length);
    while (value.length) {
        struct span line = span_cut(&value, '\n');
        text_add(&out, out.length ? SPAN(" ") : SPAN_EMPTY);
        text_add(&out, span_trim(span_cut(&line, '\r')));
    }
    return text_span(&out);
}

static int on_field_complete(llhttp_t *parser)
{
    struct parse *parse = parser->data;
    struct span value = parse->value.data ? parse->value : SPAN_EMPTY;
    if (parse->name.length == 0)
        refuse(parse->error, 400, "A header field has no name.");
    else if (parse->head->field_count == HTTP_FIELDS_MAX)
        refuse(parse->error, 431, "There are more than 1024 header fields.");
    else
        http_head_add(parse->head, parse->arena, parse->name,
                      span_contains(value, '\n') ? unfold(value, parse->arena) : value);
    parse->name = parse->value = (struct span){ 0 };
    return parse->error->reason ? -1 : HPE_OK;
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

static bool explain_failure(const llhttp_t *parser, struct span text, struct http1_error *error)
{
    if (error->reason)
        return false;
    if (llhttp_get_errno(parser) == HPE_INVALID_METHOD && http_is_token(span_cut(&text, ' ')))
        return refuse(error, 501, "The request method is not known.");
    const char *reason = llhttp_get_errno(parser) == HPE_OK ? NULL : llhttp_get_error_reason(parser);
    return refuse(error, 400, reason ? reason : "The head is incomplete.");
}

static bool read_framing(llhttp_t *parser, const struct http_head *head, struct http1_framing *framing,
                         struct http1_error *error)
{
    *framing = (struct http1_framing){
        .body = HTTP1_BODY_NONE,
        .length = HTTP_LENGTH_UNKNOWN,
        .keep_alive = !http_head_lists(head, HTTP_CONNECTION, SPAN("close")),
    };
    bool sized = http_head_has(head, HTTP_CONTENT_LENGTH);
    if (http_head_has(head, HTTP_TRANSFER_ENCODING)) {
        if (sized || head->minor_version == 0)
            return refuse(error, 400, "Transfer-Encoding cannot be used with Content-Length or in HTTP/1.0.");
        if (http_head_count(head, HTTP_TRANSFER_ENCODING) != 1 || !(parser->flags & F_CHUNKED) ||
            !span_equals_nocase(http_head_value(head, HTTP_TRANSFER_ENCODING), SPAN("chunked")))
            return refuse(error, parser->flags & F_CHUNKED ? 501 : 400, "The only transfer coding taken is chunked.");
        framing->body = HTTP1_BODY_CHUNKED;
    } else if (sized) {
        if (http_head_count(head, HTTP_CONTENT_LENGTH) != 1 ||
            !span_parse_number(http_head_value(head, HTTP_CONTENT_LENGTH), &framing->length) ||
            framing->length > INT64_MAX)
            return refuse(error, 400, "Content-Length is not one valid number.");
        framing->body = framing->length ? HTTP1_BODY_SIZED : HTTP1_BODY_NONE;
    }
    return true;
}

static bool parse_head(llhttp_type_t type, struct span text, struct arena *arena, struct http_head *head,
                       struct http1_framing *framing, struct http1_error *error)
{
    *head = (struct http_head){ .method = SPAN_EMPTY, .target = SPAN_EMPTY, .reason = SPAN_EMPTY };
    *error = (struct http1_error){ 0 };
    struct parse parse = { .head = head, .arena = arena, .error = error };
    llhttp_t parser;
    llhttp_init(&parser, type, &settings);
    parser.data = &parse;
    llhttp_execute(&parser, text.data, text.length);
    if (!parse.complete)
        return explain_failure(&parser, text, error);
    if (llhttp_get_error_pos(&parser) != text.data + text.length)
        return refuse(error, 400, "The end of the head is ambiguous.");

    /* llhttp also takes RTSP and ICE. */
    size_t protocol = strlen("HTTP/");
    if (parser.http_major != 1 || !parse.version.data || memcmp(parse.version.data - protocol, "HTTP/", protocol) != 0)
        return refuse(error, parse.version.data ? 505 : 400, "Only HTTP/1.0 and HTTP/1.1 are spoken here.");
    head->minor_version = parser.http_minor;
    head->status = parser.status_code;
    return read_framing(&parser, head, framing, error);
}

bool http1_parse_request(struct span text, struct arena *arena, struct http_head *head, struct http1_framing *framing,
                         struct http1_error *error)
{
    if (!parse_head(HTTP_REQUEST, text, arena, head, framing, error))
        return false;
    size_t hosts = http_head_count(head, HTTP_HOST);
    bool tunnel = span_equals(head->method, SPAN("CONNECT"));
    /* Some clients send CONNECT without a Host, and its target leaves no doubt. */
    if (hosts > 1 || (hosts == 0 && head->minor_version > 0 && !tunnel))
        return refuse(error, 400, "An HTTP/1.1 request needs exactly one Host field.");
    if (tunnel && framing->body != HTTP1_BODY_NONE)
        return refuse(error, 400, "A CONNECT request cannot have a body.");
    if (tunnel)
        framing->body = HTTP1_BODY_UNTIL_CLOSE;
    /* RFC 9112 9.3: a proxy does not keep the connection of an HTTP/1.0 client. */
    if (tunnel || head->minor_version == 0 || http_head_lists(head, HTTP_PROXY_CONNECTION, SPAN("close")))
        framing->keep_alive = false;
    return true;
}

static bool is_reason_phrase(struct span reason)
{
    for (size_t i = 0; i < reason.length; i++)
        if (((unsigned char)reason.data[i] < ' ' && reason.data[i] != '\t') || reason.data[i] == 0x7f)
            return false;
    return true;
}

bool http1_parse_response(struct span text, bool answers_head, struct arena *arena, struct http_head *head,
                          struct http1_framing *framing, struct http1_error *error)
{
    if (!parse_head(HTTP_RESPONSE, text, arena, head, framing, error))
        return false;
    if (head->status < 100 || head->status > 999)
        return refuse(error, 502, "The status code is not from 100 to 999.");
    if (!is_reason_phrase(head->reason))
        head->reason = SPAN_EMPTY;
    if (head->minor_version == 0 && !http_head_lists(head, HTTP_CONNECTION, SPAN("keep-alive")))
        framing->keep_alive = false;

    if (answers_head || !http_status_allows_body(head->status)) {
        /* An origin that announces a body where none belongs may go on to send it. */
        if (framing->body != HTTP1_BODY_NONE && head->status == 204)
            framing->keep_alive = false;
        framing->body = HTTP1_BODY_NONE;
    } else if (framing->body == HTTP1_BODY_NONE && framing->length == HTTP_LENGTH_UNKNOWN) {
        framing->body = HTTP1_BODY_UNTIL_CLOSE;
        framing->keep_alive = false;
    }
    return true;
}
