#include "proxy/forward/request_head.h"

#include "http/forwarding.h"
#include "proxy/via.h"

enum {
    FIXED_PARTS_BYTES_MAX = VIA_BYTES_MAX + 256
};

static void write_framing(const struct transaction *transaction, struct text *out)
{
    if (transaction->request_length != HTTP_LENGTH_UNKNOWN) {
        text_add(out, SPAN("Content-Length: "));
        text_add_number(out, transaction->request_length);
        text_add(out, SPAN("\r\n"));
    } else if (transaction->request_has_body) {
        text_add(out, SPAN("Transfer-Encoding: chunked\r\n"));
    }
    if (transaction->upgrade.length) {
        http_write_field(out, SPAN("Upgrade"), transaction->upgrade);
        text_add(out, SPAN("Connection: upgrade\r\n"));
    } else if (transaction->takes_trailers) {
        text_add(out, SPAN("TE: trailers\r\nConnection: TE\r\n"));
    }
}

struct span request_head_write(struct transaction *transaction, const struct request_changes *changes)
{
    const struct http_head *request = &transaction->request;
    const struct url *url = &transaction->url;
    struct text out =
        text_in_arena(&transaction->arena, request->method.length + url->text.length + http_head_fields_bytes(request) +
                                               changes->added_fields.length + FIXED_PARTS_BYTES_MAX);
    text_add(&out, request->method);
    text_add_byte(&out, ' ');
    text_add(&out, forwarding_origin_target(request, url));
    text_add(&out, SPAN(" HTTP/1.1\r\n"));
    /* RFC 9112 3.2.2: the URL names the site, whatever the client's Host said. */
    http_write_field(&out, SPAN("Host"), url->authority);
    http_head_write_fields(request, changes->left_out | HTTP_FIELD(HTTP_HOST) | HTTP_FIELD(HTTP_CONTENT_LENGTH), &out);
    text_add(&out, changes->added_fields);
    via_write(&out, transaction->config, request->minor_version);
    write_framing(transaction, &out);
    text_add(&out, SPAN("\r\n"));
    assert(!out.overflowed);
    return text_span(&out);
}
