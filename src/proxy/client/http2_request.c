/* Makes a transaction's request of a stream's fields. nghttp2 has reset the streams that RFC 9113 8 calls malformed;
 * this refuses what is well formed there and yet would be unclear in HTTP/1.1. */
#include "proxy/client/http2_state.h"

#include "base/hash.h"
#include "http/websocket.h"

enum {
    FIELD_LINE_BYTES = 4, /* the colon, the space and the line end */
    /* Compression lets a few bytes stand for many fields. Far past the limit, they are not even looked at. */
    READ_BYTES_MAX = 4 * HTTP_HEAD_BYTES_MAX,
};

bool http2_request_add_field(struct http2_stream *stream, struct span name, struct span value)
{
    struct http2_head *head = &stream->head;
    head->bytes += name.length + value.length + FIELD_LINE_BYTES;
    head->is_too_large |= head->bytes > HTTP_HEAD_BYTES_MAX || head->request.field_count == HTTP_FIELDS_MAX;
    if (head->is_too_large)
        return head->bytes <= READ_BYTES_MAX;
    value = arena_copy(&head->arena, value);
    if (span_equals(name, SPAN(":method")))
        head->request.method = value;
    else if (span_equals(name, SPAN(":path")))
        head->request.target = value;
    else if (span_equals(name, SPAN(":scheme")))
        head->scheme = value;
    else if (span_equals(name, SPAN(":authority")))
        head->authority = value;
    else if (span_equals(name, SPAN(":protocol")))
        head->protocol = value;
    else if (http_is_token(name))
        http_head_add(&head->request, &head->arena, arena_copy(&head->arena, name), value);
    else
        return false;
    return true;
}

/* A field that rockpool acts on could change, from behind the body, what the head was taken to mean. */
bool http2_request_add_trailer(struct http2_stream *stream, struct span name, struct span value)
{
    stream->head.bytes += name.length + value.length + FIELD_LINE_BYTES;
    if (stream->head.bytes > HTTP_HEAD_BYTES_MAX || !http_is_token(name))
        return false;
    if (http_field_identify(name) == HTTP_OTHER_FIELD) {
        size_t bytes = name.length + value.length + FIELD_LINE_BYTES;
        struct text line = { .data = buffer_reserve(&stream->request_trailers, bytes), .capacity = bytes };
        http_write_field(&line, name, value);
        buffer_commit(&stream->request_trailers, line.length);
    }
    return true;
}

/* RFC 9113 8.2.3. */
static struct span joined_cookies(const struct http_head *request, struct arena *arena)
{
    struct text cookies = text_in_arena(arena, http_head_fields_bytes(request));
    HTTP_EACH_FIELD (field, request) {
        if (field->id == HTTP_COOKIE && field->value.length) {
            text_add(&cookies, cookies.length ? SPAN("; ") : SPAN_EMPTY);
            text_add(&cookies, field->value);
        }
    }
    return text_span(&cookies);
}

static bool is_plain_connect(const struct http2_stream *stream)
{
    return stream->is_tunnel && !stream->head.protocol.length;
}

static struct span authority_of(const struct http2_head *head)
{
    return head->authority.length ? head->authority : http_head_value(&head->request, HTTP_HOST);
}

static void copy_field(const struct http_field *field, struct http_head *request, struct arena *arena)
{
    struct span name = http_field_usual_name(field->name);
    http_head_add(request, arena, name.length ? name : arena_copy(arena, field->name), arena_copy(arena, field->value));
}

/* RFC 8441 5. From here on the request is what an HTTP/1.1 client would have sent, and meets the same rules. */
static void make_upgrade(struct http2_stream *stream, struct http_head *request, struct arena *arena)
{
    stream->stream.is_extended_connect = true;
    request->method = SPAN("GET");
    http_head_add(request, arena, SPAN("Upgrade"), arena_copy(arena, stream->head.protocol));
    http_head_add(request, arena, SPAN("Connection"), SPAN("Upgrade"));
    if (!span_equals_nocase(stream->head.protocol, SPAN("websocket")))
        return;
    uint64_t nonce[WEBSOCKET_NONCE_BYTES / sizeof(uint64_t)] = { random64(), random64() };
    stream->stream.websocket_key = websocket_key(nonce, arena);
    http_head_add(request, arena, WEBSOCKET_KEY_FIELD, stream->stream.websocket_key);
}

static void copy_request(struct http2_stream *stream, struct transaction *transaction)
{
    const struct http2_head *head = &stream->head;
    struct http_head *request = &transaction->request->head;
    struct arena *arena = &transaction->request->arena;
    struct span authority = arena_copy(arena, authority_of(head));
    request->minor_version = 1;
    request->method = arena_copy(arena, head->request.method);
    request->target = is_plain_connect(stream) ? authority : arena_copy(arena, head->request.target);
    http_head_add(request, arena, SPAN("Host"), authority);
    if (head->protocol.length)
        make_upgrade(stream, request, arena);
    HTTP_EACH_FIELD (field, &head->request) {
        bool is_second_key =
            stream->stream.websocket_key.length && span_equals_nocase(field->name, WEBSOCKET_KEY_FIELD);
        if (field->id != HTTP_HOST && field->id != HTTP_COOKIE && !is_second_key)
            copy_field(field, request, arena);
    }
    if (http_head_has(&head->request, HTTP_COOKIE))
        http_head_add(request, arena, SPAN("Cookie"), joined_cookies(&head->request, arena));
    struct text scheme = text_in_arena(arena, head->scheme.length);
    text_add_lower_case(&scheme, head->scheme);
    stream->stream.scheme = text_span(&scheme);
}

static bool is_path(struct span target)
{
    for (size_t i = 0; i < target.length; i++)
        if ((unsigned char)target.data[i] <= ' ' || target.data[i] == 0x7f)
            return false;
    return span_starts_with(target, SPAN("/")) || span_equals(target, SPAN("*"));
}

static const char *find_problem(struct http2_stream *stream)
{
    const struct http_head *request = &stream->head.request;
    struct span authority = authority_of(&stream->head);
    if (!http_is_token(request->method))
        return "The method is not a token.";
    if (stream->head.protocol.length && !(stream->is_tunnel && http_is_token(stream->head.protocol)))
        return ":protocol must name one protocol, in a CONNECT.";
    if (!is_plain_connect(stream) && !is_path(request->target))
        return ":path must start with a slash, and have no spaces or control characters.";
    if (authority.length == 0 || span_contains(authority, '@'))
        return ":authority must name a host, and no user.";
    HTTP_EACH_FIELD (field, request)
        if (field->id == HTTP_HOST && !span_equals_nocase(field->value, authority))
            return "Host and :authority differ.";
    if (!http_head_has(request, HTTP_CONTENT_LENGTH))
        return NULL;
    if (!span_parse_number(http_head_value(request, HTTP_CONTENT_LENGTH), &stream->announced_bytes))
        return "Content-Length is not one valid number.";
    return stream->is_tunnel && stream->announced_bytes ? "A CONNECT request cannot have a body." : NULL;
}

void http2_request_start(struct http2_stream *stream)
{
    struct transaction *transaction = transaction_create(&stream->stream);
    stream->has_started = true;
    stream->is_tunnel = span_equals(stream->head.request.method, SPAN("CONNECT"));
    copy_request(stream, transaction);
    const char *problem = find_problem(stream);
    arena_release(&stream->head.arena);
    stream->head.arena = (struct arena){ 0 };

    bool is_empty = stream->announced_bytes == 0 || (stream->request_ended && stream->received_bytes == 0);
    transaction->request->body_length = stream->announced_bytes;
    transaction->request->has_body = !stream->is_tunnel && !is_empty;
    if (stream->head.is_too_large)
        transaction_refuse(transaction, 431, "The head of the request is longer than 64 KB or has over 1024 fields.");
    else if (problem)
        transaction_refuse(transaction, 400, problem);
    else
        transaction_start(transaction);
}
