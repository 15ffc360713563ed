#include "proxy/request/client_session.h"

#include "base/heap.h"
#include "proxy/request/connection_counts.h"
#include "proxy/runtime/counters.h"
#include "proxy/runtime/worker.h"

#include <errno.h>

struct client_session {
    struct connection_companion companion;
    struct connection *connection;
    struct counted_connection counted;
    struct task expiry;
    struct alarm lifetime;
    void *bumped;
};

static void release(struct connection_companion *companion)
{
    struct client_session *session = CONTAINER_OF(companion, struct client_session, companion);
    counter_add(&counters_of(worker.number)->client_connections, (uint64_t)-1);
    connection_counts_leave(session->counted);
    alarm_close(&session->lifetime);
    task_cancel(&session->expiry);
    free(session->bumped);
    free(session);
}

static void expire(struct task *task)
{
    struct client_session *session = CONTAINER_OF(task, struct client_session, expiry);
    if (alarm_has_rung(&session->lifetime))
        connection_abort(session->connection, ETIMEDOUT);
}

bool client_session_begin(struct connection *connection, struct client_info *client)
{
    static uint64_t last_serial;
    struct client_session *session = heap_allocate(sizeof(*session));
    *session = (struct client_session){ .companion.release = release, .connection = connection, .expiry.run = expire };
    alarm_open(&session->lifetime, &session->expiry);
    connection->companion = &session->companion;
    client->session = session;
    client->serial = ++last_serial;
    counter_add(&counters_of(worker.number)->accepted_connections, 1);
    counter_add(&counters_of(worker.number)->client_connections, 1);

    uint64_t limit = worker.config->access.client_ip_max_connections;
    if (limit != UINT64_MAX || worker.config->counts_connections)
        session->counted = connection_counts_enter(&client->peer.address);
    return limit == UINT64_MAX || connection_counts_of(&client->peer.address) <= limit;
}

void client_session_note_request(struct client_session *session)
{
    alarm_set(&session->lifetime, worker.config->client_lifetime_ms);
}

const struct bumped *client_session_keep(struct client_session *session, const struct bumped *bumped)
{
    assert(!session->bumped);
    session->bumped = heap_allocate(bumped_bytes(bumped));
    return bumped_copy(bumped, session->bumped);
}
