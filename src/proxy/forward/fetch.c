#include "proxy/forward/fetch.h"

#include "base/clock.h"
#include "base/heap.h"
#include "http/forwarding.h"
#include "net/pool.h"
#include "proxy/reply.h"

enum {
    INTERIM_RESPONSES_MAX = 100
};

struct fetch *fetch_open(struct transaction *transaction, const struct request_changes *changes)
{
    struct fetch *fetch = heap_allocate(sizeof(*fetch));
    *fetch = (struct fetch){
        .changes = *changes,
        .read_timeout_ms = transaction->config->read_timeout_ms,
        /* A kept connection may be closing just now, so it is only for a request that could be sent again. */
        .may_repeat = http_method_is_idempotent(transaction->request.method) && !transaction->request_has_body,
    };
    alarm_open(&fetch->silence, transaction_task(transaction));
    return fetch;
}

void fetch_close(struct fetch *fetch)
{
    if (!fetch)
        return;
    struct connection *connection = fetch->connection;
    if (connection && fetch->keep_alive && !fetch->uploading && fetch->body.state == HTTP1_BODY_WHOLE) {
        fetch_consume(fetch, fetch->body.ready);
        pool_put(connection);
    } else if (connection) {
        connection_close(connection);
    }
    dial_close(&fetch->dial);
    alarm_close(&fetch->silence);
    arena_release(&fetch->trailer_arena);
    free(fetch);
}

static enum fetch_progress fail(struct fetch *fetch, enum failure_kind kind, unsigned status, const char *cause)
{
    fetch->failure = (struct failure){ kind, status, cause };
    return FETCH_FAILED;
}

static bool receive(struct fetch *fetch)
{
    bool came = connection_read(fetch->connection);
    if (came)
        alarm_clear(&fetch->silence);
    return came;
}

static bool has_been_silent_too_long(struct fetch *fetch)
{
    size_t unsent_bytes = buffer_length(&fetch->connection->output);
    if (unsent_bytes != fetch->unsent_bytes)
        alarm_clear(&fetch->silence);
    fetch->unsent_bytes = unsent_bytes;
    return alarm_times_out(&fetch->silence, fetch->read_timeout_ms);
}

void fetch_upload(struct fetch *fetch, struct transaction *transaction)
{
    struct connection *connection = fetch->connection;
    struct stream *stream = transaction->stream;
    while (fetch->uploading && stream && !connection->error && !connection_is_congested(connection)) {
        struct span data;
        enum body_state state = stream->operations->peek_body(stream, &data);
        if (state == BODY_BROKEN)
            fail(fetch, FAILURE_BAD_REQUEST, 400, "The request's body is cut short or malformed.");
        if (state == BODY_BROKEN || (state == BODY_OPEN && data.length == 0))
            return;
        struct http1_piece piece;
        bool chunked = transaction->request_length == HTTP_LENGTH_UNKNOWN;
        http1_body_frame(&piece, data, chunked, false);
        connection_send(connection, piece.parts, COUNT_OF(piece.parts));
        if (chunked && state == BODY_WHOLE) {
            http1_body_frame_trailers(&piece, stream->request_trailers);
            connection_send(connection, piece.parts, COUNT_OF(piece.parts));
        }
        stream->operations->consume_body(stream, data.length);
        alarm_clear(&fetch->silence);
        fetch->uploading = state == BODY_OPEN;
        if (transaction_moved(transaction, data.length) == STEP_WAIT)
            return;
    }
}

static bool send_request(struct fetch *fetch, struct transaction *transaction)
{
    fetch->connection = dial_advance(&fetch->dial, transaction, fetch->may_repeat, &fetch->failure);
    if (!fetch->connection)
        return false;
    struct span head = request_head_write(transaction, &fetch->changes);
    connection_send(fetch->connection, &head, 1);
    fetch->requested_ms = clock_wall_ms();
    fetch->uploading = transaction->request_has_body;
    return true;
}

/* These schemes log in a connection, not a request, so another client must not get it. */
static bool logs_in_the_connection(const struct http_head *request)
{
    struct span credentials = http_head_value(request, HTTP_AUTHORIZATION), scheme = span_next_word(&credentials);
    return span_equals_nocase(scheme, SPAN("NTLM")) || span_equals_nocase(scheme, SPAN("Negotiate"));
}

static enum fetch_progress accept_final(struct fetch *fetch, struct transaction *transaction,
                                        const struct http1_framing *framing)
{
    fetch->received_ms = clock_wall_ms();
    fetch->length = framing->length;
    fetch->keep_alive = framing->keep_alive && !logs_in_the_connection(&transaction->request);
    http1_body_start(&fetch->body, framing);
    http1_body_keep_trailers(&fetch->body, &fetch->trailer_arena);
    forwarding_add_date(&fetch->response, fetch->received_ms / 1000, &transaction->arena);
    transaction->outcome.forwarded_status = fetch->response.status;
    return FETCH_READY;
}

/* Waiting means that the head was an interim one. */
static enum fetch_progress take_head(struct fetch *fetch, struct transaction *transaction, size_t head_bytes)
{
    struct buffer *input = &fetch->connection->input;
    struct span text = arena_copy(&transaction->arena, span_first(buffer_span(input), head_bytes));
    buffer_consume(input, head_bytes);
    fetch->may_repeat = false;

    struct http_head *response = &fetch->response;
    struct http1_framing framing;
    struct http1_error error;
    bool answers_head = transaction_method_is(transaction, SPAN("HEAD"));
    if (!http1_parse_response(text, answers_head, &transaction->arena, response, &framing, &error))
        return fail(fetch, FAILURE_BAD_RESPONSE, 502, error.reason);
    if (response->status == 101 &&
        (transaction->upgrade.length == 0 || !forwarding_upgrades_to(response, transaction->upgrade)))
        return fail(fetch, FAILURE_BAD_RESPONSE, 502, "It switches to a protocol that was not asked for.");
    http_head_remove_hop_by_hop(response);
    if (response->status >= 200 || response->status == 101)
        return accept_final(fetch, transaction, &framing);

    if (++fetch->interim_count > INTERIM_RESPONSES_MAX)
        return fail(fetch, FAILURE_BAD_RESPONSE, 502, "It has more than 100 interim responses.");
    struct reply interim = reply_from_head(transaction, response, HTTP_LENGTH_UNKNOWN, 0);
    reply_interim(transaction, &interim);
    return FETCH_WAIT;
}

static enum fetch_progress read_head(struct fetch *fetch, struct transaction *transaction)
{
    struct connection *connection = fetch->connection;
    for (;;) {
        struct span input = buffer_span(&connection->input);
        size_t head_bytes = http1_head_length(input, &fetch->searched);
        if (head_bytes ? head_bytes > HTTP_HEAD_BYTES_MAX : input.length > HTTP_HEAD_BYTES_MAX)
            return fail(fetch, FAILURE_BAD_RESPONSE, 502, "Its head is longer than 64 KB.");
        if (head_bytes) {
            enum fetch_progress progress = take_head(fetch, transaction, head_bytes);
            if (progress != FETCH_WAIT)
                return progress;
        } else if (!http1_may_start_response(input)) {
            return fail(fetch, FAILURE_BAD_RESPONSE, 502, "It is not an HTTP/1 response.");
        } else if (!receive(fetch)) {
            break;
        }
    }
    if (connection->input_ended)
        return buffer_length(&connection->input)
                   ? fail(fetch, FAILURE_BAD_RESPONSE, 502, "It ends in the middle of its head.")
                   : fail(fetch, FAILURE_NO_RESPONSE, 502, "No response came before the close.");
    if (!has_been_silent_too_long(fetch))
        return FETCH_WAIT;
    transaction->outcome.timed_out = true;
    return fail(fetch, FAILURE_TIMEOUT, 504, "Nothing came within read_timeout.");
}

enum fetch_progress fetch_head(struct fetch *fetch, struct transaction *transaction)
{
    for (;;) {
        if (!fetch->connection && !send_request(fetch, transaction))
            return fetch->failure.kind ? FETCH_FAILED : FETCH_WAIT;
        fetch_upload(fetch, transaction);
        if (fetch->failure.kind)
            return FETCH_FAILED;
        enum fetch_progress progress = read_head(fetch, transaction);
        if (fetch->failure.kind != FAILURE_NO_RESPONSE || !fetch->dial.reused || !fetch->may_repeat)
            return progress;
        connection_close(fetch->connection);
        fetch->connection = NULL;
        fetch->failure.kind = FAILURE_NONE;
        fetch->may_repeat = false;
    }
}

enum body_state fetch_peek(struct fetch *fetch, struct span *data)
{
    struct connection *connection = fetch->connection;
    struct http1_body *body = &fetch->body;
    do
        http1_body_decode(body, &connection->input);
    while (body->state == HTTP1_BODY_OPEN && body->ready == 0 && receive(fetch));
    if (connection->input_ended && !connection->error)
        http1_body_end_of_input(body);
    *data = http1_body_peek(body, &connection->input);

    if (body->state == HTTP1_BODY_WHOLE)
        return BODY_WHOLE;
    if (body->state == HTTP1_BODY_BROKEN || connection->input_ended || fetch->failure.kind)
        return BODY_BROKEN;
    if (data->length || !has_been_silent_too_long(fetch))
        return BODY_OPEN;
    fail(fetch, FAILURE_TIMEOUT, 504, "Nothing came within read_timeout.");
    return BODY_BROKEN;
}

void fetch_consume(struct fetch *fetch, size_t bytes)
{
    http1_body_consume(&fetch->body, &fetch->connection->input, bytes);
}

void fetch_change_owner(struct fetch *fetch, struct task *owner)
{
    fetch->connection->owner = fetch->silence.task = owner;
}

struct connection *fetch_take_over(struct fetch *fetch)
{
    struct connection *connection = fetch->connection;
    fetch->connection = NULL;
    return connection;
}
