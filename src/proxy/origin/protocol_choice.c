#include "proxy/origin/protocol_choice.h"

#include "proxy/origin/habits.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"

#include <nghttp2/nghttp2.h>

/* The least that servers in common use take. */
enum {
    USUAL_FIELD_BYTES_MAX = 4000,
    USUAL_HEAD_BYTES_MAX = 8000,
    USUAL_FIELDS_MAX = 90
};

static bool is_grpc(const struct request *request)
{
    struct span type = http_head_value(&request->head, HTTP_CONTENT_TYPE);
    return span_take_prefix(&type, SPAN("application/grpc")) && !span_starts_with(type, SPAN("-"));
}

static bool is_usual_value(struct span value)
{
    return value.length <= USUAL_FIELD_BYTES_MAX &&
           nghttp2_check_header_value((const uint8_t *)value.data, value.length);
}

/* Some servers answer a head that they dislike by ending the connection, and with it the streams of other clients.
 * nginx does so for any trailers. */
static bool has_usual_head(const struct request *request)
{
    const struct http_head *head = &request->head;
    struct span path = request->url.path;
    if (request->has_body && http_head_has(head, HTTP_TRAILER))
        return false;
    if (head->field_count > USUAL_FIELDS_MAX || path.length + http_head_fields_bytes(head) > USUAL_HEAD_BYTES_MAX ||
        !is_usual_value(path) || !nghttp2_check_path((const uint8_t *)path.data, path.length))
        return false;
    HTTP_EACH_FIELD (field, head)
        if (!is_usual_value(field->value))
            return false;
    return true;
}

enum dial_protocols protocol_choose_for_request(const struct request *request)
{
    if (request->upgrade.length)
        return DIAL_HTTP1_ONLY;
    return request->has_body && is_grpc(request) ? DIAL_HTTP2_NEEDED : DIAL_HTTP2_ALLOWED;
}

static bool hop_takes_http2(const struct dial *dial)
{
    const struct request *request = dial->request;
    const struct peer *proxy = dial_proxy(dial);
    if (!proxy)
        return dial->wants_tls;
    /* A handover is in a hop-by-hop field, and :authority cannot be both the URL's host and another Host. */
    return proxy->uses_tls && !dial->hop->is_old_owner && !dial->hop->old_owner && !request->kept_host.length &&
           span_starts_with(request->url.scheme, SPAN("http"));
}

void protocol_choose_for_hop(struct dial *dial)
{
    struct request *request = dial->request;
    dial->offers_http2 = dial->protocols != DIAL_HTTP1_ONLY && hop_takes_http2(dial) &&
                         !protocol_logs_in_connection(request, dial_proxy(dial)) &&
                         checks_allow_now(request, &request->config->server_http2);
    dial->avoids_http2 = false;
    if (!dial->offers_http2)
        return;
    if (dial->protocols == DIAL_HTTP2_NEEDED) {
        dial->shuns_idle = true;
        dial->keeps_to_itself |= !has_usual_head(request);
    } else {
        dial->avoids_http2 = !has_usual_head(request) || habit_is_known(dial->server, HABIT_FAILS_HTTP2);
        dial->offers_http2 = !dial->avoids_http2;
    }
}

bool protocol_stop_avoiding_http2(struct dial *dial)
{
    if (!dial->avoids_http2)
        return false;
    habit_forget(dial->server, HABIT_FAILS_HTTP2);
    dial->protocols = DIAL_HTTP2_NEEDED;
    dial->avoids_http2 = false;
    return true;
}

bool protocol_is_connection_login(struct span value)
{
    struct span scheme = span_next_word(&value);
    return span_equals_nocase(scheme, SPAN("NTLM")) || span_equals_nocase(scheme, SPAN("Negotiate")) ||
           span_equals_nocase(scheme, SPAN("Kerberos"));
}

bool protocol_logs_in_connection(const struct request *request, const struct peer *parent)
{
    HTTP_EACH_FIELD (field, &request->head)
        if (field->id == HTTP_AUTHORIZATION && protocol_is_connection_login(field->value))
            return true;
    return parent && parent_takes_client_login(parent) && protocol_is_connection_login(request->proxy_authorization);
}
