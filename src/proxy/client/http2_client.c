/* The connection's task: reads, tends the streams, writes, and keeps the time limits. */
#include "proxy/client/http2_client.h"

#include "base/clock.h"
#include "base/heap.h"
#include "proxy/client/http2_state.h"

enum {
    RESET_DELAY_MS = 500,
    /* Window updates keep coming while the client reads, and at a closed socket they would bring a reset. */
    LINGER_SILENCE_MS = 2000,
    LINGER_MS_MAX = 30000,
};

static bool takes_input(const struct http2_client *client)
{
    return nghttp2_session_get_outbound_queue_size(client->session) < HTTP2_QUEUED_FRAMES_MAX;
}

/* One read a turn, so that a body is consumed while it is still in the CPU's cache. */
static void receive(struct http2_client *client)
{
    struct connection *connection = client->connection;
    if (!takes_input(client) || (!buffer_length(&connection->input) && !connection_read(connection)))
        return;
    struct span input = buffer_span(&connection->input);
    if (nghttp2_session_mem_recv(client->session, (const uint8_t *)input.data, input.length) < 0) {
        nghttp2_session_terminate_session(client->session, NGHTTP2_PROTOCOL_ERROR);
        http2_output_gather(client);
        client->has_failed = true;
    }
    buffer_clear(&connection->input);
    connection_expect_pause(connection);
}

/* When the client will have kept the stream waiting for too long. */
static int64_t deadline_of(const struct http2_stream *stream)
{
    if (stream->is_closed || stream->is_reset)
        return INT64_MAX;
    if (!stream->has_started)
        return stream->waiting_since_ms + worker.config->request_timeout_ms;
    /* Some clients, such as curl 7, lose a response that a reset follows at once. Most end the stream meanwhile. */
    if (stream->has_sent_all && !stream->tunnel)
        return stream->waiting_since_ms + RESET_DELAY_MS;
    bool waits = buffer_length(&stream->unsent) || (stream->response_ended && !stream->has_sent_all);
    return waits ? stream->waiting_since_ms + worker.config->write_timeout_ms : INT64_MAX;
}

static void tend(struct http2_stream *stream)
{
    if (!stream->has_started && stream->head.is_whole && !stream->is_closed && !stream->is_reset) {
        stream->client->has_had_request = true;
        http2_request_start(stream);
    }
    if (clock_steady_ms() >= deadline_of(stream)) /* RFC 9113 8.1: after the response, the request is not needed */
        http2_stream_reset(stream, stream->has_sent_all && !stream->tunnel ? NGHTTP2_NO_ERROR : NGHTTP2_CANCEL);
    if (stream->waits_for_room && http2_stream_has_room(stream)) {
        stream->waits_for_room = false;
        task_wake(stream->stream.task);
    }
    if (stream->tunnel)
        http2_tunnel_advance(stream);
    if (stream->tunnel)
        return;
    if (stream->is_closed)
        http2_stream_detach(stream);
}

static int64_t write_deadline(struct http2_client *client)
{
    size_t unsent_bytes = buffer_length(&client->connection->output);
    if (unsent_bytes != client->unsent_bytes)
        client->unsent_since_ms = clock_steady_ms();
    client->unsent_bytes = unsent_bytes;
    return unsent_bytes ? client->unsent_since_ms + worker.config->write_timeout_ms : INT64_MAX;
}

static int64_t idle_deadline(const struct http2_client *client)
{
    const struct config *config = worker.config;
    int64_t limit_ms =
        client->has_had_request ? config->client_idle_pconn_timeout_ms : config->request_start_timeout_ms;
    return client->stream_count ? INT64_MAX : client->quiet_since_ms + limit_ms;
}

static bool takes_more_streams(const struct http2_client *client)
{
    return worker.phase == WORKER_SERVING && clock_steady_ms() < idle_deadline(client) &&
           client_find_port(&client->who, worker.config) &&
           (!client->has_had_request || client_may_persist(&client->who, worker.config));
}

static void say_goodbye(struct http2_client *client)
{
    client->phase = HTTP2_LEAVING;
    client->was_idle = client->stream_count == 0 && client->quiet_since_ms < clock_steady_ms();
    nghttp2_submit_goaway(client->session, NGHTTP2_FLAG_NONE, nghttp2_session_get_last_proc_stream_id(client->session),
                          NGHTTP2_NO_ERROR, NULL, 0);
}

static void detach_streams(struct http2_client *client)
{
    for (struct http2_stream *stream = TAILQ_FIRST(&client->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        http2_stream_detach(stream);
    }
}

/* Whether the last frames that went out have left something for tend() to do. */
static bool needs_tending(const struct http2_stream *stream)
{
    if (stream->is_closed)
        return !stream->tunnel || stream->is_reset;
    return stream->waits_for_room && http2_stream_has_room(stream);
}

/* This and linger() return when they want to run again at the latest. */
static int64_t serve(struct http2_client *client)
{
    struct connection *connection = client->connection;
    receive(client);
    http2_output_gather(client); /* which closes the streams that were malformed, before they start */
    for (struct http2_stream *stream = TAILQ_FIRST(&client->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        tend(stream);
    }
    http2_reopen_window(client);
    if (client->phase == HTTP2_SERVING && !takes_more_streams(client))
        say_goodbye(client);
    http2_output_gather(client);
    http2_output_flush();

    int64_t deadline_ms = client->phase == HTTP2_SERVING ? idle_deadline(client) : INT64_MAX;
    bool has_tunnel = false;
    for (struct http2_stream *stream = TAILQ_FIRST(&client->streams); stream; stream = TAILQ_NEXT(stream, link)) {
        deadline_ms = MIN(deadline_ms, deadline_of(stream));
        deadline_ms = MIN(deadline_ms, stream->tunnel ? stream->passes_end_ms : INT64_MAX);
        has_tunnel |= stream->tunnel && stream->is_closed;
        client->wants_another_turn |= needs_tending(stream);
    }
    bool is_over = !nghttp2_session_want_read(client->session) && !nghttp2_session_want_write(client->session);
    /* A tunnel may still be passing on the end of a stream that has closed. */
    if (client->has_failed || ((is_over || connection->input_ended) && !has_tunnel)) {
        detach_streams(client);
        client->phase = HTTP2_FLUSHING;
    }
    client->wants_another_turn |= connection->readable && !connection->input_ended && takes_input(client);
    return deadline_ms;
}

static void flush(struct http2_client *client)
{
    if (connection_is_congested(client->connection))
        return;
    connection_end_output(client->connection);
    client->quiet_since_ms = clock_steady_ms();
    client->linger_until_ms = clock_steady_ms() + LINGER_MS_MAX;
    client->phase = client->was_idle ? HTTP2_CLOSED : HTTP2_LINGERING;
}

static int64_t linger(struct http2_client *client)
{
    if (connection_read(client->connection)) {
        client->quiet_since_ms = clock_steady_ms();
        client->wants_another_turn = true;
    }
    buffer_clear(&client->connection->input);
    int64_t deadline_ms = MIN(client->linger_until_ms, client->quiet_since_ms + LINGER_SILENCE_MS);
    if (client->connection->input_ended || clock_steady_ms() >= deadline_ms)
        client->phase = HTTP2_CLOSED;
    return deadline_ms;
}

static void destroy(struct http2_client *client)
{
    http2_output_flush();
    detach_streams(client);
    nghttp2_session_del(client->session);
    connection_close_or_reset(client->connection);
    alarm_close(&client->alarm);
    activity_end(&client->activity);
    free(client);
}

static void run(struct task *task)
{
    struct http2_client *client = CONTAINER_OF(task, struct http2_client, activity.task);
    int64_t deadline_ms = INT64_MAX;
    client->wants_another_turn = false;
    if (client->phase <= HTTP2_LEAVING && worker.phase != WORKER_ABORTING)
        deadline_ms = serve(client);
    if (client->phase == HTTP2_FLUSHING) {
        deadline_ms = INT64_MAX;
        flush(client);
    }
    if (client->phase == HTTP2_LINGERING)
        deadline_ms = linger(client);
    int64_t stalled_ms = write_deadline(client);
    if (client->phase == HTTP2_CLOSED || client->connection->error || worker.phase == WORKER_ABORTING ||
        clock_steady_ms() >= stalled_ms) {
        destroy(client);
        return;
    }
    deadline_ms = MIN(deadline_ms, stalled_ms);
    if (deadline_ms == INT64_MAX)
        alarm_clear(&client->alarm);
    else
        alarm_set(&client->alarm, deadline_ms - clock_steady_ms());
    /* The streams have woken this task for work that it has now done. */
    task_cancel(task);
    if (client->wants_another_turn)
        task_yield(task);
}

void http2_client_start(struct connection *connection, const struct client_info *who)
{
    struct http2_client *client = heap_zeroed(1, sizeof(*client));
    client->who = *who;
    client->who.uses_http2 = true;
    client->connection = connection;
    client->quiet_since_ms = clock_steady_ms();
    TAILQ_INIT(&client->streams);
    client->session = http2_session_create(client);
    activity_begin(&client->activity, run);
    alarm_open(&client->alarm, &client->activity.task);
    connection->owner = &client->activity.task;
    connection->readable = true;
    task_wake(connection->owner);
}
