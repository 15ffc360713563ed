#include "proxy/origin/http1_origin.h"

#include "net/socket_facts.h"
#include "proxy/origin/hop_setup.h"
#include "proxy/origin/http1_request.h"
#include "proxy/origin/reuse.h"
#include "proxy/peers/carp_handover.h"

#include <errno.h>

static struct http1_origin *origin_of(struct source *source)
{
    return CONTAINER_OF(source, struct http1_origin, source);
}

static enum source_result refuse(struct http1_origin *origin, const char *cause)
{
    return source_fail(&origin->source, FAILURE_BAD_RESPONSE, 502, cause);
}

static bool receive(struct http1_origin *origin)
{
    if (!connection_read(origin->connection))
        return false;
    alarm_clear(&origin->silence);
    return true;
}

static enum source_result wait_for_bytes(struct http1_origin *origin)
{
    size_t unsent_bytes = buffer_length(&origin->connection->output);
    if (unsent_bytes != origin->unsent_bytes)
        alarm_clear(&origin->silence);
    origin->unsent_bytes = unsent_bytes;
    return alarm_times_out(&origin->silence, origin->timeout_ms)
               ? source_fail(&origin->source, FAILURE_TIMEOUT, 504, "Nothing came within read_timeout.")
               : SOURCE_WAIT;
}

static void upload(struct source *source)
{
    struct http1_origin *origin = origin_of(source);
    struct request *request = origin->request;
    struct connection *connection = origin->connection;
    while (origin->uploading && !connection->error && !connection_is_congested(connection)) {
        struct body_piece piece;
        enum source_result result = source_peek(origin->upload, &piece);
        if (result == SOURCE_FAILED)
            source->failure = *source_failure(origin->upload);
        if (result != SOURCE_READY)
            return;
        struct http1_piece framed;
        bool chunked = request->body_length == HTTP_LENGTH_UNKNOWN;
        http1_body_frame(&framed, piece.data, chunked, false);
        connection_send(connection, framed.parts, COUNT_OF(framed.parts));
        if (chunked && piece.last) {
            http1_body_frame_trailers(&framed, piece.trailers);
            connection_send(connection, framed.parts, COUNT_OF(framed.parts));
        }
        source_consume(origin->upload, piece.data.length);
        alarm_clear(&origin->silence);
        origin->uploading = !piece.last;
        if (!request_may_move_more(request, piece.data.length))
            return;
    }
}

static enum source_result parse_head(struct http1_origin *origin, size_t head_bytes)
{
    struct buffer *input = &origin->connection->input;
    struct arena *arena = origin->dial->arena;
    struct span text = arena_copy(arena, span_first(buffer_span(input), head_bytes));
    buffer_consume(input, head_bytes);

    struct response *response = &origin->response;
    struct http1_framing framing;
    struct http1_error error;
    bool answers_head = request_method_is(origin->request, SPAN("HEAD"));
    if (!http1_parse_response(text, answers_head, arena, &response->head, &framing, &error))
        return refuse(origin, error.reason);
    response->status = response->head.status;
    response->length = framing.length;
    response->is_early = origin->uploading;
    response->upgraded = response->status == 101 ? &origin->connection : NULL;
    origin->has_heard = true;
    if (response_is_interim(response))
        return SOURCE_READY;
    response->no_storing_reason = framing.is_doubtful ? "doubtful-framing" : NULL;
    origin->keep_alive = framing.keep_alive && response->status != 101;
    origin->timeout_ms = origin->request->config->read_timeout_ms;
    http1_body_start(&origin->body, &framing);
    http1_body_keep_trailers(&origin->body, &origin->trailer_arena);
    return SOURCE_READY;
}

/* Some devices close in place of the empty line. That passes for a redirect or an error, but makes up no empty file. */
static enum source_result parse_unfinished_head(struct http1_origin *origin)
{
    const struct response *response = &origin->response;
    if (!origin->connection->error) {
        if (parse_head(origin, buffer_length(&origin->connection->input)) == SOURCE_FAILED)
            return SOURCE_FAILED;
        if (response->status >= 300 || response->status == 204 || (response->status >= 200 && response->length == 0))
            return SOURCE_READY;
    }
    return refuse(origin, "It ends in the middle of its head.");
}

/* RFC 9113 4.1: a short length, the type 4, no flags and the stream 0. */
static bool starts_with_http2_settings(struct span input)
{
    return span_take_prefix(&input, SPAN("\0\0")) && span_starts_with(span_skip(input, 1), SPAN("\4\0\0\0\0\0"));
}

static enum source_result head(struct source *source, struct response **response)
{
    struct http1_origin *origin = origin_of(source);
    struct connection *connection = origin->connection;
    *response = &origin->response;
    upload(source);
    if (source->failure.kind)
        return SOURCE_FAILED;
    do {
        struct span input = buffer_span(&connection->input);
        if (!origin->has_heard && starts_with_http2_settings(input)) {
            origin->loss = LOSS_WANTS_HTTP2;
            return refuse(origin, "It is not an HTTP/1 response, but HTTP/2.");
        }
        size_t head_bytes = http1_head_length(input, &origin->searched);
        if ((head_bytes ? head_bytes : input.length) > origin->request->config->access.reply_header_max_size)
            return source_fail(source, FAILURE_TOO_BIG, 502,
                               "The response's head is longer than reply_header_max_size.");
        if (head_bytes)
            return parse_head(origin, head_bytes);
        if (!http1_may_start_response(input))
            return refuse(origin, "It is not an HTTP/1 response.");
    } while (receive(origin));
    if (!connection->input_ended)
        return wait_for_bytes(origin);
    if (hop_setup_explain_loss(connection, origin->dial->arena, &source->failure))
        return SOURCE_FAILED;
    if (buffer_length(&connection->input) > http1_empty_lines_length(buffer_span(&connection->input)))
        return parse_unfinished_head(origin);
    if (!origin->has_heard)
        origin->loss = connection_was_closed_before(connection, origin->sent_at) ? LOSS_UNHEARD : LOSS_CLOSED;
    return source_fail(source, FAILURE_NO_RESPONSE, 502, "No response came before the close.");
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    struct http1_origin *origin = origin_of(source);
    struct connection *connection = origin->connection;
    struct http1_body *body = &origin->body;
    upload(source);
    do
        http1_body_decode(body, &connection->input);
    while (body->state == HTTP1_BODY_OPEN && body->ready == 0 && receive(origin));
    /* Many servers close without TLS's closing alert, and browsers take that for the end too. */
    bool lacks_alert = connection->error == ECONNABORTED;
    if (connection->input_ended && (!connection->error || lacks_alert) && body->state == HTTP1_BODY_OPEN) {
        http1_body_end_of_input(body);
        origin->may_be_cut = lacks_alert;
    }
    *piece = (struct body_piece){ http1_body_peek(body, &connection->input), body->state == HTTP1_BODY_WHOLE,
                                  body->trailers, origin->may_be_cut || body->is_doubtful };
    if (piece->last || piece->data.length)
        return SOURCE_READY;
    if (source->failure.kind)
        return SOURCE_FAILED;
    return body->state == HTTP1_BODY_BROKEN || connection->input_ended
               ? refuse(origin, "Its body is cut short or malformed.")
               : wait_for_bytes(origin);
}

static void consume(struct source *source, size_t bytes)
{
    struct http1_origin *origin = origin_of(source);
    http1_body_consume(&origin->body, &origin->connection->input, bytes);
}

static void detach(struct source *source, struct task *owner)
{
    struct http1_origin *origin = origin_of(source);
    origin->connection->owner = origin->silence.task = owner;
    origin->request = NULL;
}

static void close_origin(struct source *source)
{
    struct http1_origin *origin = origin_of(source);
    if (origin->keep_alive && !origin->uploading && !origin->body.is_doubtful &&
        origin->body.state == HTTP1_BODY_WHOLE) {
        consume(source, origin->body.ready);
        reuse_keep(origin->dial, origin->connection);
    } else if (origin->connection) {
        connection_close(origin->connection);
    }
    alarm_close(&origin->silence);
    arena_release(&origin->trailer_arena);
}

struct source *http1_origin_open(struct http1_origin *origin, struct connection *connection, const struct dial *dial,
                                 const struct fetch_options *options, struct source *upload_source)
{
    static const struct source_operations operations = {
        .head = head, .peek = peek, .consume = consume, .stall = upload, .detach = detach, .close = close_origin
    };
    struct request *request = dial->request;
    *origin = (struct http1_origin){
        .source = { &operations },
        .request = request,
        .dial = dial,
        .connection = connection,
        .timeout_ms = request->config->read_timeout_ms,
        .upload = upload_source,
        .uploading = request->has_body,
        .sent_at = connection_position(connection),
    };
    if (dial->hop->is_old_owner)
        origin->timeout_ms = MIN(origin->timeout_ms, HANDOVER_PATIENCE_SECONDS * INT64_C(1000));
    alarm_open(&origin->silence, request_task(request));
    struct span text = http1_request_write(dial, options);
    connection_send(connection, &text, 1);
    return &origin->source;
}
