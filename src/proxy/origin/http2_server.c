#include "base/clock.h"
#include "base/heap.h"
#include "net/pool.h"
#include "net/socket_facts.h"
#include "proxy/origin/habits.h"
#include "proxy/origin/hop_setup.h"
#include "proxy/origin/http2_state.h"

enum {
    BUCKET_COUNT = 1024,
    /* Servers end a connection on which many streams are reset, which would cut off the other clients on it. */
    RESETS_MAX = 100,
    /* For how long nothing at all has come since a request joined. See watch_silence(). */
    PROBED_SILENCE_MS = 1000,
    SUSPECT_SILENCE_MS = 2000,
    DEAD_SILENCE_MS = 5000,
};

static LIST_HEAD(, http2_server) offered[BUCKET_COUNT];
static TAILQ_HEAD(, http2_server) idle = TAILQ_HEAD_INITIALIZER(idle);
static size_t idle_count;

void http2_server_wake(struct http2_server *server)
{
    task_wake(&server->activity.task);
}

struct connection *http2_server_connection(const struct http2_server *server)
{
    return server->connection;
}

static void end_idleness(struct http2_server *server)
{
    if (!server->is_idle)
        return;
    TAILQ_REMOVE(&idle, server, among_idle);
    idle_count--;
    server->is_idle = false;
    alarm_clear(&server->idle_limit);
}

void http2_server_retire(struct http2_server *server)
{
    if (server->is_offered)
        LIST_REMOVE(server, in_bucket);
    server->is_offered = false;
    end_idleness(server);
    http2_server_wake(server);
}

static bool leads_to(const struct http2_server *server, const struct endpoint *endpoint, struct span tag)
{
    return endpoint_equals(&server->connection->peer, endpoint) &&
           span_equals(tag, (struct span){ server->tag, server->tag_bytes });
}

/* A firewall that has forgotten a connection says nothing, and every request that joined it would hang. */
static bool seems_dead(const struct http2_server *server)
{
    int64_t now_ms = clock_steady_ms();
    if (server->unanswered_since_ms)
        return now_ms - server->unanswered_since_ms > SUSPECT_SILENCE_MS;
    /* A stream that waits keeps it open for longer than an idle one would be trusted. */
    return now_ms - server->heard_ms > worker.config->server_idle_pconn_timeout_ms;
}

static bool has_room(const struct http2_server *server, bool has_body)
{
    const struct connection *connection = server->connection;
    uint32_t limit = nghttp2_session_get_remote_settings(server->session, NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
    if (server->stream_count >= MIN(limit, HTTP2_SERVER_STREAMS_MAX) || connection->peer_closing || connection->error)
        return false;
    /* Uploads that the server does not read use up the window that they all share. */
    if (has_body && nghttp2_session_get_remote_window_size(server->session) <= 0)
        return false;
    return nghttp2_session_check_request_allowed(server->session) && !seems_dead(server);
}

struct http2_server *http2_server_find(const struct endpoint *endpoint, struct span tag, uint64_t name, bool has_body)
{
    struct http2_server *server;
    LIST_FOREACH (server, &offered[name % BUCKET_COUNT], in_bucket)
        if (leads_to(server, endpoint, tag) && has_room(server, has_body))
            break;
    return server;
}

void http2_server_attach(struct http2_server *server, struct http2_origin *stream)
{
    end_idleness(server);
    stream->server = server;
    TAILQ_INSERT_TAIL(&server->streams, stream, link);
    server->stream_count++;
    if (!server->unanswered_since_ms)
        server->unanswered_since_ms = clock_steady_ms();
    http2_server_wake(server);
}

void http2_server_detach(struct http2_origin *stream, enum loss loss, const struct failure *failure)
{
    struct http2_server *server = stream->server;
    nghttp2_session_set_stream_user_data(server->session, stream->id, NULL);
    TAILQ_REMOVE(&server->streams, stream, link);
    server->stream_count--;
    stream->server = NULL;
    if (!stream->has_ended && failure) {
        stream->loss = stream->has_head ? LOSS_NONE : loss;
        stream->ending = *failure;
    }
    task_wake(stream->silence.task);
    http2_server_wake(server);
}

void http2_server_reset(struct http2_origin *stream, uint32_t code, enum loss loss, const struct failure *failure)
{
    struct http2_server *server = stream->server;
    nghttp2_submit_rst_stream(server->session, NGHTTP2_FLAG_NONE, stream->id, code);
    http2_server_detach(stream, loss, failure);
    if (++server->reset_count == RESETS_MAX)
        http2_server_retire(server);
}

/* One read a turn, so that a body is passed on while it is still in the CPU's cache. Returns whether bytes came. */
static bool receive(struct http2_server *server)
{
    struct connection *connection = server->connection;
    connection->readable |= connection->error != 0; /* a failed write leaves the server's last words to be read */
    if (!buffer_length(&connection->input) && !connection_read(connection))
        return false;
    struct span input = buffer_span(&connection->input);
    server->has_failed |= nghttp2_session_mem_recv(server->session, (const uint8_t *)input.data, input.length) < 0;
    server->heard_ms = clock_steady_ms();
    server->unanswered_since_ms = 0;
    server->is_probed = false;
    buffer_clear(&connection->input);
    return true;
}

/* The server may only be busy, so a request that cannot be sent again stays, and so does the one that connected. */
static void give_up_on_silence(struct http2_server *server)
{
    static const struct failure silent = { FAILURE_NO_RESPONSE, 502, "Its HTTP/2 connection has gone silent." };
    if (server->is_offered)
        http2_server_retire(server);
    for (struct http2_origin *stream = TAILQ_FIRST(&server->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        if (stream->may_move && !stream->has_head)
            http2_server_reset(stream, NGHTTP2_CANCEL, LOSS_SILENT, &silent);
    }
}

/* Tells a slow response from a dead connection. The probe is empty settings, which must be acknowledged like a PING.
 * gRPC servers end a connection that sends more than a few of those. */
static void watch_silence(struct http2_server *server)
{
    if (!server->unanswered_since_ms) {
        alarm_clear(&server->silence);
        return;
    }
    int64_t silent_ms = clock_steady_ms() - server->unanswered_since_ms;
    if (silent_ms >= PROBED_SILENCE_MS && !server->is_probed) {
        nghttp2_submit_settings(server->session, NGHTTP2_FLAG_NONE, NULL, 0);
        server->is_probed = true;
    }
    if (silent_ms >= DEAD_SILENCE_MS)
        give_up_on_silence(server);
    else
        alarm_set(&server->silence, (server->is_probed ? DEAD_SILENCE_MS : PROBED_SILENCE_MS) - silent_ms);
}

static void send_frames(struct http2_server *server)
{
    static char storage[BUFFER_STANDARD_BYTES];
    struct text batch = TEXT_IN(storage);
    while (!server->has_failed && !connection_is_congested(server->connection)) {
        const uint8_t *frame;
        ssize_t length = nghttp2_session_mem_send(server->session, &frame);
        server->has_failed = length < 0;
        if (length <= 0)
            break;
        struct span pieces[] = { text_span(&batch), { (const char *)frame, (size_t)length } };
        if (pieces[1].length <= batch.capacity - batch.length) {
            text_add(&batch, pieces[1]);
        } else {
            connection_send(server->connection, pieces, COUNT_OF(pieces));
            batch.length = 0;
        }
    }
    struct span rest = text_span(&batch);
    if (rest.length)
        connection_send(server->connection, &rest, 1);
}

static enum loss loss_by_end(const struct http2_server *server, const struct http2_origin *stream, bool is_broken)
{
    /* HTTP/2 starts with settings. Silence proves nothing: a server may act on a request before it has sent them. */
    if (server->heard_ms && !server->has_settings)
        return LOSS_WANTS_HTTP1;
    if (!stream->is_sent || connection_was_closed_before(server->connection, stream->sent_at))
        return LOSS_UNHEARD;
    return is_broken || !server->has_settings ? LOSS_BROKEN : LOSS_CLOSED;
}

static void destroy(struct http2_server *server)
{
    static const struct failure closed = { FAILURE_NO_RESPONSE, 502, "No response came before the close." };
    static const struct failure broken = { FAILURE_BAD_RESPONSE, 502, "Its HTTP/2 connection has failed." };
    struct connection *connection = server->connection;
    bool is_broken = server->goaway_code || !(connection->input_ended || connection->error);
    for (struct http2_origin *stream = TAILQ_FIRST(&server->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        struct failure refusal;
        if (!stream->has_head && hop_setup_explain_loss(connection, stream->dial->arena, &refusal))
            http2_server_detach(stream, LOSS_NONE, &refusal);
        else
            http2_server_detach(stream, loss_by_end(server, stream, is_broken), is_broken ? &broken : &closed);
    }
    http2_server_retire(server);
    nghttp2_session_terminate_session(server->session, NGHTTP2_NO_ERROR);
    send_frames(server);
    nghttp2_session_del(server->session);
    connection_close(connection);
    alarm_close(&server->idle_limit);
    alarm_close(&server->silence);
    activity_end(&server->activity);
    free(server);
}

static bool has_idle_twin(const struct http2_server *server)
{
    const struct http2_server *other;
    LIST_FOREACH (other, &offered[server->name % BUCKET_COUNT], in_bucket)
        if (other->is_idle &&
            leads_to(other, &server->connection->peer, (struct span){ server->tag, server->tag_bytes }))
            return true;
    return false;
}

/* For one without streams. */
static bool is_worth_keeping(struct http2_server *server)
{
    if (!server->is_offered || worker.phase != WORKER_SERVING || alarm_has_rung(&server->idle_limit))
        return false;
    if (server->is_idle)
        return true;
    int64_t limit_ms = worker.config->server_idle_pconn_timeout_ms;
    alarm_set(&server->idle_limit, has_idle_twin(server) ? MIN(limit_ms, POOL_SURPLUS_MS) : limit_ms);
    server->is_idle = true;
    TAILQ_INSERT_TAIL(&idle, server, among_idle);
    if (++idle_count > pool_limit() / 4)
        http2_server_retire(TAILQ_FIRST(&idle));
    return true;
}

static void run(struct task *task)
{
    struct http2_server *server = CONTAINER_OF(task, struct http2_server, activity.task);
    struct connection *connection = server->connection;
    bool has_read = receive(server);
    watch_silence(server);
    send_frames(server);
    bool is_over = server->has_failed || connection->input_ended || worker.phase == WORKER_ABORTING ||
                   (connection->error && !has_read && !connection->readable) ||
                   (!nghttp2_session_want_read(server->session) && !nghttp2_session_want_write(server->session));
    if (is_over || (server->stream_count == 0 && !is_worth_keeping(server))) {
        destroy(server);
    } else if (connection->readable || connection->error) {
        task_cancel(task);
        task_yield(task);
    }
}

struct http2_server *http2_server_start(struct connection *connection, struct span tag, uint64_t name)
{
    struct http2_server *server = heap_allocate(sizeof(*server) + tag.length);
    *server = (struct http2_server){
        .connection = connection, .name = name, .started_ns = clock_steady_ns(), .tag_bytes = tag.length
    };
    span_copy(server->tag, tag);
    TAILQ_INIT(&server->streams);
    server->session = http2_server_create_session(server);
    activity_begin(&server->activity, run);
    alarm_open(&server->idle_limit, &server->activity.task);
    alarm_open(&server->silence, &server->activity.task);
    connection->owner = &server->activity.task;
    server->is_offered = tag.length > 0;
    if (server->is_offered)
        LIST_INSERT_HEAD(&offered[name % BUCKET_COUNT], server, in_bucket);
    return server;
}
