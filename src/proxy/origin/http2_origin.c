#include "base/clock.h"
#include "http/http1_head.h"
#include "proxy/origin/http2_request.h"
#include "proxy/origin/http2_state.h"

enum {
    /* Many servers ignore Expect in HTTP/2, and some HTTP/1 clients would wait for ever. */
    CONTINUE_PATIENCE_MS = 250
};

const struct failure http2_stream_refused = { FAILURE_NO_RESPONSE, 502, "The site has refused the HTTP/2 stream." };

static struct http2_origin *origin_of(struct source *source)
{
    return CONTAINER_OF(source, struct http2_origin, source);
}

static enum source_result refuse(struct http2_origin *origin, const char *cause)
{
    return source_fail(&origin->source, FAILURE_BAD_RESPONSE, 502, cause);
}

static enum source_result wait_for_frames(struct http2_origin *origin)
{
    return alarm_times_out(&origin->silence, origin->timeout_ms)
               ? source_fail(&origin->source, FAILURE_TIMEOUT, 504, "Nothing came within read_timeout.")
               : SOURCE_WAIT;
}

/* One piece at a time; the connection's task wakes this one as it sends that. */
static void upload(struct source *source)
{
    struct http2_origin *origin = origin_of(source);
    if (!origin->uploading || !origin->server || buffer_length(&origin->unsent))
        return;
    struct body_piece piece;
    enum source_result result = source_peek(origin->upload, &piece);
    if (result == SOURCE_FAILED)
        source->failure = *source_failure(origin->upload);
    if (result != SOURCE_READY)
        return;
    buffer_append(&origin->unsent, piece.data);
    /* RFC 9110 6.5.1 lets trailers be dropped. A request that announces them shares no connection. */
    if (piece.last && origin->server->tag_bytes == 0)
        buffer_append(&origin->unsent_trailers, piece.trailers);
    origin->uploading = !piece.last;
    origin->continue_due_ms = 0;
    alarm_clear(&origin->silence); /* which may have been set for that */
    source_consume(origin->upload, piece.data.length);
    nghttp2_session_resume_data(origin->server->session, origin->id);
    http2_server_wake(origin->server);
}

static enum source_result parse_head(struct http2_origin *origin, struct span text)
{
    struct request *request = origin->request;
    struct response *response = &origin->response;
    if (text.length > request->config->access.reply_header_max_size)
        return source_fail(&origin->source, FAILURE_TOO_BIG, 502,
                           "The response's head is longer than reply_header_max_size.");
    struct http1_framing framing;
    struct http1_error error;
    if (!http1_parse_response(text, request_method_is(request, SPAN("HEAD")), origin->dial->arena, &response->head,
                              &framing, &error)) {
        origin->loss = LOSS_BROKEN;
        return refuse(origin, error.reason);
    }
    response->status = response->head.status;
    response->length = origin->left_bytes = framing.length;
    response->is_early = origin->uploading;
    origin->has_no_body = !request_gets_body(request, response->status);
    origin->has_said_continue |= response->status == 100;
    origin->continue_due_ms = response->status == 100 ? 0 : origin->continue_due_ms;
    return SOURCE_READY;
}

static enum source_result await_head(struct http2_origin *origin)
{
    if (!origin->server) {
        origin->source.failure = origin->ending;
        return SOURCE_FAILED;
    }
    if (!origin->continue_due_ms)
        return wait_for_frames(origin);
    int64_t left_ms = origin->continue_due_ms + origin->server->round_trip_ns / 1000000 - clock_steady_ms();
    if (left_ms > 0) {
        alarm_set(&origin->silence, left_ms);
        return SOURCE_WAIT;
    }
    alarm_clear(&origin->silence);
    return parse_head(origin, SPAN("HTTP/1.1 100 Continue\r\n\r\n"));
}

static enum source_result head(struct source *source, struct response **response)
{
    struct http2_origin *origin = origin_of(source);
    *response = &origin->response;
    upload(source);
    if (source->failure.kind)
        return SOURCE_FAILED;
    for (;;) {
        size_t searched = 0;
        struct span text = buffer_span(&origin->heads);
        text = span_first(text, http1_head_length(text, &searched));
        if (text.length == 0)
            return await_head(origin);
        bool is_repeat = origin->has_said_continue && span_starts_with(text, SPAN("HTTP/1.1 100"));
        text = arena_copy(origin->dial->arena, text);
        buffer_consume(&origin->heads, text.length);
        if (!is_repeat)
            return parse_head(origin, text);
    }
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    struct http2_origin *origin = origin_of(source);
    upload(source);
    if (origin->has_no_body) {
        *piece = (struct body_piece){ SPAN_EMPTY, true };
        return SOURCE_READY;
    }
    bool is_sized = origin->left_bytes != HTTP_LENGTH_UNKNOWN, has_all = origin->body.length == origin->left_bytes;
    if (origin->body.length > origin->left_bytes)
        return refuse(origin, "Its body is longer than its Content-Length.");
    bool is_whole = is_sized ? has_all && (origin->has_ended || origin->was_closed_cleanly) : origin->has_ended;
    *piece = (struct body_piece){ byte_queue_peek(&origin->body, 0) };
    bool is_rest = piece->data.length == origin->body.length;
    if (is_whole && is_rest) {
        *piece = (struct body_piece){ piece->data, true, buffer_span(&origin->trailers) };
        return SOURCE_READY;
    }
    /* Readers take the last byte for the end, and trailers or too many bytes may yet follow it. */
    if (has_all && is_rest && piece->data.length)
        piece->data.length--;
    if (piece->data.length)
        return SOURCE_READY;
    if (source->failure.kind)
        return SOURCE_FAILED;
    return origin->server && !origin->has_ended ? wait_for_frames(origin)
                                                : refuse(origin, "Its body is cut short or malformed.");
}

static void consume(struct source *source, size_t bytes)
{
    struct http2_origin *origin = origin_of(source);
    struct http2_server *server = origin->server;
    byte_queue_consume(&origin->body, bytes);
    if (origin->left_bytes != HTTP_LENGTH_UNKNOWN)
        origin->left_bytes -= bytes;
    if (!server || origin->has_ended)
        return;
    int32_t credit = nghttp2_session_get_stream_local_window_size(server->session, origin->id);
    size_t more = http2_window_advance(&origin->window, bytes, origin->body.length + (size_t)MAX(credit, 0),
                                       clock_steady_ns(), server->round_trip_ns);
    if (more == 0)
        return;
    nghttp2_submit_window_update(server->session, NGHTTP2_FLAG_NONE, origin->id, (int32_t)more);
    http2_server_wake(server);
}

static void detach(struct source *source, struct task *owner)
{
    struct http2_origin *origin = origin_of(source);
    origin->silence.task = owner;
    origin->request = NULL;
}

static void close_origin(struct source *source)
{
    struct http2_origin *origin = origin_of(source);
    origin->silence.task = NULL;
    if (origin->server)
        http2_server_reset(origin, NGHTTP2_CANCEL, LOSS_NONE, NULL);
    alarm_close(&origin->silence);
    http2_window_close(&origin->window);
    byte_queue_clear(&origin->body);
    buffer_clear(&origin->heads);
    buffer_clear(&origin->trailers);
    buffer_clear(&origin->unsent);
    buffer_clear(&origin->unsent_trailers);
}

struct source *http2_origin_open(struct http2_origin *origin, const struct dial *dial,
                                 const struct fetch_options *options, struct source *upload_source)
{
    static const struct source_operations operations = {
        .head = head, .peek = peek, .consume = consume, .stall = upload, .detach = detach, .close = close_origin
    };
    static const nghttp2_data_provider body = { .read_callback = http2_server_read_upload };
    struct request *request = dial->request;
    *origin = (struct http2_origin){
        .source = { &operations },
        .request = request,
        .dial = dial,
        .may_move = dial->reused && !dial->has_single_try,
        .timeout_ms = request->config->read_timeout_ms,
        .upload = upload_source,
        .uploading = request->has_body,
    };
    if (request->has_body && http_head_lists(&request->head, HTTP_EXPECT, SPAN("100-continue")))
        origin->continue_due_ms = clock_steady_ms() + CONTINUE_PATIENCE_MS;
    alarm_open(&origin->silence, request_task(request));
    http2_window_open(&origin->window);
    origin->id = http2_request_submit(dial->http2->session, dial, options, request->has_body ? &body : NULL);
    http2_server_attach(dial->http2, origin);
    if (origin->id < 0)
        http2_server_detach(origin, LOSS_UNHEARD, &http2_stream_refused);
    return &origin->source;
}
