#include "proxy/request/client_session.h"

#include "base/heap.h"
#include "proxy/report/report.h"
#include "proxy/request/connection_counts.h"
#include "proxy/runtime/worker.h"

#include <errno.h>

struct visit {
    struct connection_companion companion;
    struct connection *connection;
    struct census_entry counted;
    struct task expiry;
    struct alarm lifetime;
    void *bumped;
};

static void release(struct connection_companion *companion)
{
    struct visit *visit = CONTAINER_OF(companion, struct visit, companion);
    report_connection_closed();
    census_leave(visit->counted);
    alarm_close(&visit->lifetime);
    task_cancel(&visit->expiry);
    free(visit->bumped);
    free(visit);
}

static void expire(struct task *task)
{
    struct visit *visit = CONTAINER_OF(task, struct visit, expiry);
    if (alarm_has_rung(&visit->lifetime))
        connection_abort(visit->connection, ETIMEDOUT);
}

bool visit_begin(struct connection *connection, struct client *client)
{
    static uint64_t last_serial;
    struct visit *visit = heap_allocate(sizeof(*visit));
    *visit = (struct visit){ .companion.release = release, .connection = connection, .expiry.run = expire };
    alarm_open(&visit->lifetime, &visit->expiry);
    connection->companion = &visit->companion;
    client->visit = visit;
    client->serial = ++last_serial;
    report_connection_opened();

    uint64_t limit = worker.config->access.client_ip_max_connections;
    if (limit != UINT64_MAX || worker.config->counts_connections)
        visit->counted = census_enter(&client->peer.address);
    return limit == UINT64_MAX || census_count(&client->peer.address) <= limit;
}

void visit_note_request(struct visit *visit)
{
    alarm_set(&visit->lifetime, worker.config->client_lifetime_ms);
}

const struct bumped *visit_keep(struct visit *visit, const struct bumped *bumped)
{
    assert(!visit->bumped);
    visit->bumped = heap_allocate(bumped_bytes(bumped));
    return bumped_copy(bumped, visit->bumped);
}
