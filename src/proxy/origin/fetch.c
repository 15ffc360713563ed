#include "proxy/origin/fetch.h"

#include "base/clock.h"
#include "base/heap.h"
#include "http/forwarding.h"
#include "proxy/origin/hop_setup.h"
#include "proxy/peers/carp_handover.h"
#include "proxy/peers/health.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/serve/reply.h"

enum {
    INTERIM_RESPONSES_MAX = 100,
    OVERDUE_CHECK_MS = 1000,
    RESENDS_MAX = 2 /* after a parent's failure, which may well be the origin's */
};

/* A kept connection may be closing just now, so it is only for a request that could be sent again. */
static bool is_repeatable(const struct transaction *transaction)
{
    return http_method_is_idempotent(transaction->request.method) && !transaction->request_has_body;
}

struct fetch *fetch_open(struct transaction *transaction, const struct request_changes *changes, struct arena *arena)
{
    struct fetch *fetch = heap_allocate(sizeof(*fetch));
    *fetch = (struct fetch){
        .log = &transaction->log,
        .changes = *changes,
        .dial.arena = arena,
        .read_timeout_ms = transaction->config->read_timeout_ms,
        .patience_ms = transaction->config->collapsed_forwarding_timeout_ms,
        .heard_ms = clock_steady_ms(),
        .may_repeat = is_repeatable(transaction),
    };
    alarm_open(&fetch->silence, transaction_task(transaction));
    alarm_open(&fetch->overdue, transaction_task(transaction));
    return fetch;
}

static void release_connection(struct fetch *fetch)
{
    struct connection *connection = fetch->connection;
    if (connection && fetch->keep_alive && !fetch->uploading && fetch->body.state == HTTP1_BODY_WHOLE) {
        http1_body_consume(&fetch->body, &connection->input, fetch->body.ready);
        dial_keep(&fetch->dial, connection);
    } else if (connection) {
        connection_close(connection);
    }
    fetch->connection = NULL;
}

void fetch_close(struct fetch *fetch)
{
    if (!fetch)
        return;
    release_connection(fetch);
    dial_close(&fetch->dial);
    alarm_close(&fetch->silence);
    alarm_close(&fetch->overdue);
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
    if (!connection_read(fetch->connection))
        return false;
    alarm_clear(&fetch->silence);
    fetch->heard_ms = clock_steady_ms();
    return true;
}

bool fetch_is_overdue(struct fetch *fetch)
{
    int64_t left_ms = fetch->heard_ms + fetch->patience_ms - clock_steady_ms();
    alarm_set(&fetch->overdue, left_ms > 0 ? left_ms : MIN(fetch->patience_ms, OVERDUE_CHECK_MS));
    return left_ms <= 0;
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
        uint64_t limit = transaction->config->access.request_body_max_size;
        if (limit && fetch->uploaded_bytes + data.length > limit) {
            fail(fetch, FAILURE_TOO_BIG, 413, "The request's body is larger than request_body_max_size.");
            return;
        }
        fetch->uploaded_bytes += data.length;
        transaction->log.received_bytes = fetch->uploaded_bytes;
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

/* These schemes log in a connection, not a request, so another client must not get it. */
static bool logs_in_the_connection(struct span credentials)
{
    struct span scheme = span_next_word(&credentials);
    return span_equals_nocase(scheme, SPAN("NTLM")) || span_equals_nocase(scheme, SPAN("Negotiate"));
}

static bool send_request(struct fetch *fetch, struct transaction *transaction)
{
    struct dial *dial = &fetch->dial;
    fetch->connection = dial_advance(dial, transaction, fetch->may_repeat, &fetch->failure);
    if (!fetch->connection)
        return false;
    const struct peer *parent = dial->hop->peer;
    if (logs_in_the_connection(http_head_value(&transaction->request, HTTP_AUTHORIZATION)) ||
        (parent && parent_takes_client_login(parent) && logs_in_the_connection(transaction->proxy_authorization)))
        dial_reserve(dial, transaction);
    transaction->cache.no_storing_reason = dial->tag.client                  ? "connection-login"
                                           : parent && parent->proxy_only    ? "proxy-only"
                                           : dial->certificate_error_allowed ? "bad-certificate"
                                                                             : NULL;
    fetch->read_timeout_ms = transaction->config->read_timeout_ms;
    if (dial->hop->is_old_owner)
        fetch->read_timeout_ms = MIN(fetch->read_timeout_ms, HANDOVER_PATIENCE_SECONDS * INT64_C(1000));

    struct span head = request_head_write(transaction, &fetch->changes, dial);
    connection_send(fetch->connection, &head, 1);
    fetch->requested_ms = clock_wall_ms();
    fetch->uploading = transaction->request_has_body;
    return true;
}

/* A client would take any 407 for this proxy's, and answer it with the password for this proxy. */
static enum fetch_progress judge_challenge(struct fetch *fetch, struct transaction *transaction, struct span challenge)
{
    const struct peer *proxy = dial_proxy(&fetch->dial);
    if (!proxy)
        return fail(fetch, FAILURE_BAD_RESPONSE, 502, "It asks for a proxy's login, but the site is no proxy.");
    if (!parent_takes_client_login(proxy) || transaction->facts.cannot_challenge) {
        fetch->failure = parent_refuses_login;
        return FETCH_FAILED;
    }
    http_head_add_lines(&fetch->response, fetch->dial.arena, challenge);
    transaction->cache.no_storing_reason = "proxy-login";
    return FETCH_READY;
}

static bool switches_as_asked(const struct http_head *response, struct span asked)
{
    for (struct span protocol; http_list_next(&asked, &protocol);)
        if (forwarding_upgrades_to(response, span_cut(&protocol, '/')))
            return true;
    return false;
}

static enum fetch_progress accept_final(struct fetch *fetch, struct transaction *transaction,
                                        const struct http1_framing *framing)
{
    fetch->received_ms = clock_wall_ms();
    fetch->length = framing->length;
    fetch->keep_alive = framing->keep_alive;
    fetch->read_timeout_ms = transaction->config->read_timeout_ms;
    http1_body_start(&fetch->body, framing);
    http1_body_keep_trailers(&fetch->body, &fetch->trailer_arena);
    forwarding_add_date(&fetch->response, fetch->received_ms / 1000, fetch->dial.arena);
    transaction->log.forwarded_status = fetch->response.status;
    transaction->log.server_ms = fetch->received_ms - fetch->requested_ms;
    return FETCH_READY;
}

/* Waiting means that the head was an interim one. */
static enum fetch_progress take_head(struct fetch *fetch, struct transaction *transaction, size_t head_bytes)
{
    struct buffer *input = &fetch->connection->input;
    struct span text = arena_copy(fetch->dial.arena, span_first(buffer_span(input), head_bytes));
    buffer_consume(input, head_bytes);
    fetch->may_repeat = false;

    struct http_head *response = &fetch->response;
    struct http1_framing framing;
    struct http1_error error;
    bool answers_head = transaction_method_is(transaction, SPAN("HEAD"));
    if (!http1_parse_response(text, answers_head, fetch->dial.arena, response, &framing, &error))
        return fail(fetch, FAILURE_BAD_RESPONSE, 502, error.reason);
    if (response->status == 101 && !switches_as_asked(response, transaction->upgrade))
        return fail(fetch, FAILURE_BAD_RESPONSE, 502, "It switches to a protocol that was not asked for.");
    if (response->status == 101) /* the client must learn which of its offers was taken */
        transaction->upgrade = http_head_value(response, HTTP_UPGRADE);
    struct span challenge = response->status == 407 ? parent_challenge(response, fetch->dial.arena) : SPAN_EMPTY;
    http_head_remove_hop_by_hop(response);
    if (response->status == 407 && judge_challenge(fetch, transaction, challenge) == FETCH_FAILED)
        return FETCH_FAILED;
    if (response->status >= 200 || response->status == 101)
        return accept_final(fetch, transaction, &framing);

    fetch->interim_bytes += head_bytes;
    if (++fetch->interim_count > INTERIM_RESPONSES_MAX || fetch->interim_bytes > HTTP_HEAD_BYTES_MAX)
        return fail(fetch, FAILURE_BAD_RESPONSE, 502, "It has more than 100, or 64 KB of, interim responses.");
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
        if ((head_bytes ? head_bytes : input.length) > transaction->config->access.reply_header_max_size)
            return fail(fetch, FAILURE_TOO_BIG, 502, "The response's head is longer than reply_header_max_size.");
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
    transaction->log.timed_out = true;
    return fail(fetch, FAILURE_TIMEOUT, 504, "Nothing came within read_timeout.");
}

static bool another_hop_may_do_better(const struct fetch *fetch, const struct transaction *transaction)
{
    enum failure_kind kind = fetch->failure.kind;
    if (fetch->dial.hop->is_old_owner)
        return kind || !handover_accepts(transaction, &fetch->response);
    if (!fetch->dial.hop->peer || fetch->resends == RESENDS_MAX || transaction->request_has_body ||
        !http_method_is_safe(transaction->request.method))
        return false;
    return kind ? kind == FAILURE_NO_RESPONSE || kind == FAILURE_BAD_RESPONSE || kind == FAILURE_TIMEOUT
                : dial_proxy(&fetch->dial) && fetch->response.status >= 502 && fetch->response.status <= 504;
}

static bool prepare_another_try(struct fetch *fetch, struct transaction *transaction)
{
    const struct hop *hop = fetch->dial.hop;
    if (hop->is_old_owner && fetch->failure.kind == FAILURE_TIMEOUT) /* or it would hold up every miss */
        health_note_failure(hop->peer, transaction->config->forwarding.dead_peer_timeout_ms, "It does not answer.");
    if (fetch->failure.kind == FAILURE_NO_RESPONSE && fetch->dial.reused && fetch->may_repeat) {
        fetch->may_repeat = false;
    } else if (another_hop_may_do_better(fetch, transaction) && dial_move_on(&fetch->dial, transaction)) {
        fetch->resends += !hop->is_old_owner;
        fetch->may_repeat = is_repeatable(transaction);
    } else {
        return false;
    }
    struct span unwanted;
    if (!fetch->failure.kind)
        fetch_peek(fetch, &unwanted); /* if that is all of the body, the connection can be kept */
    release_connection(fetch);
    alarm_clear(&fetch->silence);
    fetch->failure.kind = FAILURE_NONE;
    fetch->keep_alive = false;
    fetch->searched = 0;
    transaction->log.timed_out = false;
    transaction->log.forwarded_status = 0;
    return true;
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
        if (progress == FETCH_WAIT || !prepare_another_try(fetch, transaction))
            return progress;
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
    if (!fetch->log)
        return;
    fetch->log->server_body_bytes += bytes;
    fetch->log->server_ms = clock_wall_ms() - fetch->requested_ms;
}

void fetch_change_owner(struct fetch *fetch, struct task *owner)
{
    fetch->connection->owner = fetch->silence.task = fetch->overdue.task = owner;
    fetch->log = NULL;
}

struct connection *fetch_take_over(struct fetch *fetch)
{
    struct connection *connection = fetch->connection;
    fetch->connection = NULL;
    return connection;
}
