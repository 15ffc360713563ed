#include "tls/client_hello.h"

#include "tls/host.h"

/* RFC 8446 4.1.2 and 5.1, RFC 6066 3, RFC 7301 3.1. */
enum {
    RECORD_HEAD_BYTES = 5,
    RECORD_BYTES_MAX = 16384,
    /* Bounds the work of parsing again as bytes trickle in. A hello with a post-quantum key fits, a byte a record. */
    RECORDS_MAX = 4096,
    RECORD_HANDSHAKE = 22,
    VERSION_MAJOR = 3,
    MESSAGE_HEAD_BYTES = 4,
    MESSAGE_CLIENT_HELLO = 1,
    VERSION_AND_RANDOM_BYTES = 34,
    EXTENSION_SERVER_NAME = 0,
    EXTENSION_ALPN = 16,
};

/* Reading past the end gives nothing, and is remembered. */
struct reader {
    struct span rest;
    bool *overrun;
};

static struct span take(struct reader *reader, size_t bytes)
{
    struct span taken = span_first(reader->rest, bytes);
    *reader->overrun |= taken.length < bytes;
    reader->rest = span_skip(reader->rest, bytes);
    return taken;
}

static size_t big_endian(struct span bytes)
{
    size_t number = 0;
    for (size_t i = 0; i < bytes.length; i++)
        number = number << 8 | (uint8_t)bytes.data[i];
    return number;
}

static struct reader take_vector(struct reader *reader, size_t length_bytes)
{
    return (struct reader){ take(reader, big_endian(take(reader, length_bytes))), reader->overrun };
}

/* A second name is refused, since the origin might go by another one than the rules did. */
static bool read_server_name(struct reader extension, struct client_hello *hello)
{
    struct reader names = take_vector(&extension, 2);
    size_t type = big_endian(take(&names, 1));
    struct tls_host host;
    if (hello->server_name[0] || type != 0 || !tls_host_parse(take_vector(&names, 2).rest, &host))
        return false;
    span_copy(hello->server_name, span_of(host.text));
    return names.rest.length == 0 && extension.rest.length == 0;
}

static void read_protocols(struct reader extension, struct client_hello *hello)
{
    hello->offers_alpn = true;
    for (struct reader names = take_vector(&extension, 2); names.rest.length;) {
        struct span name = take_vector(&names, 1).rest;
        hello->offers_http1 |= span_equals(name, SPAN("http/1.1")) || span_equals(name, SPAN("http/1.0"));
        hello->offers_http2 |= span_equals(name, SPAN("h2"));
    }
}

static bool read_body(struct span body, struct client_hello *hello)
{
    bool overrun = false;
    struct reader reader = { body, &overrun };
    take(&reader, VERSION_AND_RANDOM_BYTES);
    take_vector(&reader, 1); /* session id */
    take_vector(&reader, 2); /* ciphers */
    take_vector(&reader, 1); /* compression methods */
    if (reader.rest.length == 0)
        return !overrun;
    for (struct reader extensions = take_vector(&reader, 2); extensions.rest.length;) {
        size_t type = big_endian(take(&extensions, 2));
        struct reader extension = take_vector(&extensions, 2);
        if (type == EXTENSION_SERVER_NAME && !read_server_name(extension, hello))
            return false;
        if (type == EXTENSION_ALPN)
            read_protocols(extension, hello);
    }
    return !overrun && reader.rest.length == 0;
}

static bool may_be_handshake(struct span record)
{
    return (record.length < 1 || record.data[0] == RECORD_HANDSHAKE) &&
           (record.length < 2 || record.data[1] == VERSION_MAJOR);
}

/* Joins the records in message, until it holds a whole one; then *body is its body. */
static enum client_hello_result gather(struct span bytes, struct text *message, struct span *body)
{
    for (unsigned records = 0; bytes.length >= RECORD_HEAD_BYTES; records++) {
        size_t length = big_endian(span_skip(span_first(bytes, RECORD_HEAD_BYTES), 3));
        if (!may_be_handshake(bytes) || length == 0 || length > RECORD_BYTES_MAX || records == RECORDS_MAX)
            return CLIENT_HELLO_INVALID;
        text_add(message, span_first(span_skip(bytes, RECORD_HEAD_BYTES), length));
        bytes = span_skip(bytes, RECORD_HEAD_BYTES + length);
        if (message->length < MESSAGE_HEAD_BYTES)
            continue;
        size_t body_bytes = big_endian((struct span){ message->data + 1, MESSAGE_HEAD_BYTES - 1 });
        if (message->data[0] != MESSAGE_CLIENT_HELLO || body_bytes > CLIENT_HELLO_BYTES_MAX)
            return CLIENT_HELLO_INVALID;
        *body = span_first(span_skip(text_span(message), MESSAGE_HEAD_BYTES), body_bytes);
        if (body->length == body_bytes)
            return CLIENT_HELLO_COMPLETE;
    }
    return CLIENT_HELLO_INCOMPLETE;
}

enum client_hello_result client_hello_parse(struct span bytes, struct client_hello *hello)
{
    *hello = (struct client_hello){ 0 };
    if (!may_be_handshake(bytes))
        return CLIENT_HELLO_NOT_TLS;
    char storage[CLIENT_HELLO_BYTES_MAX];
    struct span body;
    enum client_hello_result result = gather(span_first(bytes, sizeof(storage)), &TEXT_IN(storage), &body);
    if (result == CLIENT_HELLO_INCOMPLETE && bytes.length >= sizeof(storage))
        return CLIENT_HELLO_INVALID;
    if (result == CLIENT_HELLO_COMPLETE && !read_body(body, hello)) {
        *hello = (struct client_hello){ 0 };
        return CLIENT_HELLO_INVALID;
    }
    return result;
}
