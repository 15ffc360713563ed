#include "proxy/client/http1_client.h"

#include "base/clock.h"
#include "base/heap.h"
#include "http/http1_body.h"
#include "proxy/serve/transaction.h"

enum {
    /* A client that has shut its side may still be listening, or may have left: only writing would tell. */
    HALF_CLOSED_SILENCE_MS = 5000,
    /* Closing a socket with unread input resets it, which can destroy the response before the client has read it. */
    LINGER_SILENCE_MS = 2000,
    LINGER_MS_MAX = 30000,
    REQUESTS_PER_TURN = 16,
};

enum client_state {
    CLIENT_IDLE,
    CLIENT_READING_HEAD,
    CLIENT_IN_TRANSACTION,
    CLIENT_FLUSHING,
    CLIENT_LINGERING,
    CLIENT_CLOSED,
};

enum response_framing {
    FRAMING_SIZED,
    FRAMING_CHUNKED,
    FRAMING_UNTIL_CLOSE
};

struct http1_client {
    struct activity activity;
    struct stream stream;
    struct connection *connection; /* NULL once it has been taken over */
    struct alarm alarm;
    enum client_state state;
    bool has_had_request, running;
    size_t searched;
    size_t unsent_bytes; /* when last looked at: a change is progress */
    int64_t linger_until_ms;

    struct http1_body body;
    enum response_framing framing;
    bool keep_alive, is_version_1_0, response_ended, misunderstood;
};

static struct http1_client *client_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct http1_client, stream);
}

static void enter(struct http1_client *client, enum client_state state)
{
    client->state = state;
    alarm_clear(&client->alarm);
}

static bool has_stopped_reading(struct http1_client *client)
{
    size_t unsent_bytes = buffer_length(&client->connection->output);
    if (unsent_bytes != client->unsent_bytes)
        alarm_clear(&client->alarm);
    client->unsent_bytes = unsent_bytes;
    return unsent_bytes && alarm_times_out(&client->alarm, worker.config->write_timeout_ms);
}

static enum stream_state state_of_stream(struct stream *stream)
{
    struct http1_client *client = client_of(stream);
    struct connection *connection = client->connection;
    if (!connection)
        return STREAM_READY;
    if (client->body.state == HTTP1_BODY_WHOLE)
        connection_read(connection); /* which is how a reset is noticed */
    if (connection->error || has_stopped_reading(client))
        return STREAM_GONE;
    if (connection_is_congested(connection))
        return STREAM_CONGESTED;
    if (!connection->input_ended)
        return STREAM_READY;
    connection_check(connection);
    return connection->error || alarm_times_out(&client->alarm, HALF_CLOSED_SILENCE_MS) ? STREAM_GONE : STREAM_READY;
}

static enum source_result peek_body(struct source *body, struct body_piece *piece)
{
    struct http1_client *client = CONTAINER_OF(body, struct http1_client, stream.body);
    struct connection *connection = client->connection;
    do
        http1_body_decode(&client->body, &connection->input);
    while (client->body.state == HTTP1_BODY_OPEN && client->body.ready == 0 && connection_read(connection));
    if (connection->input_ended)
        http1_body_end_of_input(&client->body);
    *piece = (struct body_piece){ http1_body_peek(&client->body, &connection->input),
                                  client->body.state == HTTP1_BODY_WHOLE, client->body.trailers };
    return stream_body_result(body, client->body.state == HTTP1_BODY_BROKEN, piece);
}

static void consume_body(struct source *body, size_t bytes)
{
    struct http1_client *client = CONTAINER_OF(body, struct http1_client, stream.body);
    http1_body_consume(&client->body, &client->connection->input, bytes);
}

static void write_framing(struct http1_client *client, const struct stream_head *head, struct text *out)
{
    client->framing = FRAMING_SIZED;
    if (head->length != HTTP_LENGTH_UNKNOWN) {
        text_add(out, SPAN("Content-Length: "));
        text_add_number(out, head->length);
        text_add(out, SPAN("\r\n"));
    } else if (head->has_body) {
        client->framing = client->is_version_1_0 ? FRAMING_UNTIL_CLOSE : FRAMING_CHUNKED;
        text_add(out, client->is_version_1_0 ? SPAN_EMPTY : SPAN("Transfer-Encoding: chunked\r\n"));
    }
    if (client->framing == FRAMING_UNTIL_CLOSE)
        connection_guard_end(client->connection);
    /* The next request could be found only by reading all of this one's body. */
    if (client->body.state != HTTP1_BODY_WHOLE || worker.phase != WORKER_SERVING)
        client->keep_alive = false;
    text_add(out, client->keep_alive ? SPAN_EMPTY : SPAN("Connection: close\r\n"));
}

static void transmit(struct http1_client *client, const struct stream_head *head, struct span framing_fields,
                     const struct http1_piece *body)
{
    char storage[16];
    struct text status = TEXT_IN(storage);
    struct span pieces[CONNECTION_PIECES_MAX];
    size_t count = 0;
    if (head) {
        text_add(&status, SPAN("HTTP/1.1 "));
        text_add_number(&status, head->status);
        text_add_byte(&status, ' ');
        struct span parts[] = { text_span(&status), head->reason,   SPAN("\r\n"), head->fields,
                                head->own_fields,   framing_fields, SPAN("\r\n") };
        memcpy(pieces, parts, sizeof(parts));
        count = COUNT_OF(parts);
    }
    for (size_t i = 0; body && i < COUNT_OF(body->parts); i++)
        pieces[count++] = body->parts[i];
    for (size_t i = 0; i < count; i++)
        client->stream.sent_bytes += pieces[i].length;
    connection_send(client->connection, pieces, count);
    alarm_clear(&client->alarm);
}

static void send_response(struct stream *stream, const struct stream_head *head, struct span data, bool last)
{
    struct http1_client *client = client_of(stream);
    if (head && head->status < 200) {
        if (!client->is_version_1_0)
            transmit(client, head, SPAN_EMPTY, NULL);
        return;
    }
    char storage[96];
    struct text framing_fields = TEXT_IN(storage);
    if (head)
        write_framing(client, head, &framing_fields);
    struct http1_piece body;
    bool chunked = client->framing == FRAMING_CHUNKED,
         has_trailers = last && chunked && stream->response_trailers.length;
    http1_body_frame(&body, data, chunked, last && !has_trailers);
    transmit(client, head, text_span(&framing_fields), &body);
    if (has_trailers) {
        http1_body_frame_trailers(&body, stream->response_trailers);
        transmit(client, NULL, SPAN_EMPTY, &body);
    }
    client->response_ended = last;
}

static struct connection *take_over(struct stream *stream, const struct stream_head *head, struct task *owner)
{
    struct http1_client *client = client_of(stream);
    transmit(client, head, SPAN_EMPTY, NULL);
    struct connection *connection = client->connection;
    client->connection = NULL;
    connection->owner = owner;
    return connection;
}

static void close_stream(struct stream *stream)
{
    struct http1_client *client = client_of(stream);
    stream->task = NULL;
    if (client->connection && !client->response_ended && client->framing == FRAMING_UNTIL_CLOSE) {
        connection_reset(client->connection); /* a plain close would mark the end of a whole body */
        client->connection = NULL;
    }
    if (client->connection)
        consume_body(&stream->body, client->body.ready);
    client->keep_alive &= client->response_ended;
    enter(client, client->connection ? CLIENT_FLUSHING : CLIENT_CLOSED);
    if (!client->running)
        task_wake(&client->activity.task);
}

static const struct stream_operations operations = {
    .state = state_of_stream,
    .send = send_response,
    .take_over = take_over,
    .close = close_stream,
};

static const struct source_operations body_operations = { .peek = peek_body, .consume = consume_body };

static struct transaction *begin_transaction(struct http1_client *client)
{
    enter(client, CLIENT_IN_TRANSACTION);
    client->has_had_request = true;
    client->stream.sent_bytes = 0;
    client->stream.response_trailers = SPAN_EMPTY;
    client->framing = FRAMING_SIZED;
    client->response_ended = false;
    return transaction_create(&client->stream);
}

static void refuse(struct http1_client *client, struct transaction *transaction, unsigned status, const char *reason)
{
    client->keep_alive = false;
    client->misunderstood = true;
    http1_body_start(&client->body, &(struct http1_framing){ .body = HTTP1_BODY_NONE });
    transaction_refuse(transaction, status, reason);
}

static void take_request(struct http1_client *client, size_t head_bytes)
{
    struct buffer *input = &client->connection->input;
    struct transaction *transaction = begin_transaction(client);
    struct span text = arena_copy(&transaction->request->arena, span_first(buffer_span(input), head_bytes));
    buffer_consume(input, head_bytes);

    struct http1_framing framing;
    struct http1_error error;
    if (!http1_parse_request(text, &transaction->request->arena, &transaction->request->head, &framing, &error)) {
        refuse(client, transaction, error.status, error.reason);
        return;
    }
    if (framing.body == HTTP1_BODY_UNTIL_CLOSE)
        framing.body = HTTP1_BODY_NONE; /* what follows a CONNECT waits in the input for take_over() */
    client->keep_alive =
        framing.keep_alive && transaction->request->port && client_may_persist(&client->stream.client, worker.config);
    client->is_version_1_0 = transaction->request->head.minor_version == 0;
    transaction->request->body_length = framing.length;
    transaction->request->has_body = framing.body != HTTP1_BODY_NONE;
    http1_body_start(&client->body, &framing);
    http1_body_keep_trailers(&client->body, &transaction->request->arena);
    http1_body_decode(&client->body, input);
    if (client->body.state == HTTP1_BODY_WHOLE)
        connection_expect_pause(client->connection);
    if (client->body.state == HTTP1_BODY_BROKEN)
        refuse(client, transaction, 400, "The chunks of the request's body are malformed.");
    else
        transaction_start(transaction);
}

static bool is_late(struct http1_client *client)
{
    return alarm_times_out(&client->alarm, worker.config->request_timeout_ms);
}

/* Each of the next four returns false if the client has to wait. */

static bool await_request(struct http1_client *client)
{
    struct connection *connection = client->connection;
    if (buffer_length(&connection->input) || connection_read(connection)) {
        enter(client, CLIENT_READING_HEAD);
        return true;
    }
    const struct config *config = worker.config;
    int64_t limit_ms =
        client->has_had_request ? config->client_idle_pconn_timeout_ms : config->request_start_timeout_ms;
    if (!connection->input_ended && worker.phase == WORKER_SERVING && !alarm_times_out(&client->alarm, limit_ms))
        return false;
    enter(client, CLIENT_CLOSED);
    return true;
}

/* Empty lines alone get no answer, which could pass for that to the next request. */
static bool read_head(struct http1_client *client)
{
    struct connection *connection = client->connection;
    struct span input = buffer_span(&connection->input);
    size_t blank = http1_empty_lines_length(input);
    if (blank) {
        buffer_consume(&connection->input, blank);
        input = buffer_span(&connection->input);
    }

    size_t head_bytes = http1_head_length(input, &client->searched);
    if (head_bytes && head_bytes <= HTTP_HEAD_BYTES_MAX)
        take_request(client, head_bytes);
    else if (input.length > HTTP_HEAD_BYTES_MAX)
        refuse(client, begin_transaction(client), span_contains(span_first(input, URL_BYTES_MAX), '\n') ? 431 : 414,
               "The head of the request is longer than 64 KB.");
    else if (!http1_may_start_request(input))
        refuse(client, begin_transaction(client), 400, "This is not an HTTP/1 request.");
    else if (connection_read(connection))
        return true;
    else if (connection->input_ended || (input.length == 0 && (worker.phase != WORKER_SERVING || is_late(client))))
        enter(client, CLIENT_CLOSED);
    else if (is_late(client))
        refuse(client, begin_transaction(client), 408, "The head of the request did not arrive in time.");
    else {
        buffer_shrink(&connection->input);
        return false;
    }
    return true;
}

static bool flush(struct http1_client *client)
{
    struct connection *connection = client->connection;
    if (connection->error || has_stopped_reading(client)) {
        enter(client, CLIENT_CLOSED);
    } else if (connection_is_congested(connection)) {
        return false;
    } else if (client->keep_alive) {
        enter(client, CLIENT_IDLE);
    } else {
        bool more_may_come = client->misunderstood || client->body.state != HTTP1_BODY_WHOLE ||
                             buffer_length(&connection->input) || connection_read(connection);
        connection_end_output(connection);
        client->linger_until_ms = clock_steady_ms() + LINGER_MS_MAX;
        enter(client, more_may_come ? CLIENT_LINGERING : CLIENT_CLOSED);
    }
    return true;
}

static bool linger(struct http1_client *client)
{
    struct connection *connection = client->connection;
    buffer_clear(&connection->input);
    if (connection_read(connection)) {
        alarm_clear(&client->alarm);
        task_yield(&client->activity.task);
    }
    if (!connection->input_ended && clock_steady_ms() < client->linger_until_ms &&
        !alarm_times_out(&client->alarm, LINGER_SILENCE_MS))
        return false;
    enter(client, CLIENT_CLOSED);
    return true;
}

static bool advance(struct http1_client *client)
{
    switch (client->state) {
    case CLIENT_IDLE:
        return await_request(client);
    case CLIENT_READING_HEAD:
        return read_head(client);
    case CLIENT_FLUSHING:
        return flush(client);
    case CLIENT_LINGERING:
        return linger(client);
    default:
        return false;
    }
}

static void destroy(struct http1_client *client)
{
    if (client->connection)
        connection_close_or_reset(client->connection);
    alarm_close(&client->alarm);
    activity_end(&client->activity);
    free(client);
}

static void run(struct task *task)
{
    struct http1_client *client = CONTAINER_OF(task, struct http1_client, activity.task);
    if (client->state == CLIENT_IN_TRANSACTION) {
        task_wake(client->stream.task);
        return;
    }
    if (worker.phase == WORKER_ABORTING)
        enter(client, CLIENT_CLOSED);
    client->running = true;
    unsigned moves = 0, moves_per_request = 3;
    while (advance(client)) {
        if (++moves == REQUESTS_PER_TURN * moves_per_request) {
            task_yield(task);
            break;
        }
    }
    client->running = false;
    if (client->state == CLIENT_CLOSED)
        destroy(client);
}

void http1_client_start(struct connection *connection, const struct client_info *who)
{
    struct http1_client *client = heap_zeroed(1, sizeof(*client));
    client->connection = connection;
    client->stream = (struct stream){ .operations = &operations, .client = *who, .body = { &body_operations } };
    activity_begin(&client->activity, run);
    alarm_open(&client->alarm, &client->activity.task);
    connection->owner = &client->activity.task;
    connection->readable = true; /* the request often arrives with the connection */
    task_wake(connection->owner);
}
