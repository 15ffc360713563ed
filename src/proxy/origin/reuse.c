#include "proxy/origin/reuse.h"

#include "base/clock.h"
#include "net/connection_tls.h"
#include "net/pool.h"
#include "proxy/origin/habits.h"

enum {
    HANDSHAKE_PATIENCE_MS = 2000,
    /* A request that cannot be sent again is lost if the server closes the connection just then. Servers do that when
     * it has been idle for some seconds, and a few do it right after a response, without having said so. */
    SAFE_IDLE_MS_MAX = 1000,
    SAFE_IDLE_MS_MIN = 25,
};

/* Saves a search of the pool wherever nobody logs connections in. */
static bool some_were_reserved;

static struct span tag_span(const struct dial_tag *tag)
{
    return (struct span){ (const char *)tag, sizeof(*tag) };
}

/* Sets the tag for a connection to this address. */
static struct endpoint aim_at(struct dial *dial, const struct ip_address *address, uint16_t port, uint64_t client)
{
    dial->tag.outgoing = dial_outgoing_address(dial, address);
    dial->tag.client = client;
    return (struct endpoint){ *address, port };
}

static bool take_own(struct dial *dial, const struct dns_answer *answer, uint16_t port)
{
    struct request *request = dial->request;
    /* Only a request that still has its client may use what that has logged in. */
    if (!some_were_reserved || !request->client.session || request_method_is(request, SPAN("CONNECT")) ||
        dial->protocols == DIAL_HTTP2_NEEDED)
        return false;
    for (size_t i = 0; i < answer->count && !dial->connection; i++) {
        struct endpoint endpoint = aim_at(dial, &answer->addresses[i], port, request->client.serial);
        dial->connection = pool_take(&endpoint, tag_span(&dial->tag), request_task(request));
    }
    return dial->connection != NULL;
}

static bool join_shared(struct dial *dial, const struct dns_answer *answer, uint16_t port)
{
    for (size_t i = 0; i < answer->count && !dial->http2; i++) {
        struct endpoint endpoint = aim_at(dial, &answer->addresses[i], port, 0);
        dial->http2 = http2_server_find(&endpoint, tag_span(&dial->tag), dial->server, dial->request->has_body);
    }
    dial->connection = dial->http2 ? http2_server_connection(dial->http2) : NULL;
    return dial->http2 != NULL;
}

static enum reuse_result judge_for_single_try(struct dial *dial, const struct endpoint *endpoint)
{
    int64_t newest_ms, oldest_ms;
    if (!pool_find_ages(endpoint, tag_span(&dial->tag), &newest_ms, &oldest_ms) || newest_ms > SAFE_IDLE_MS_MAX ||
        habit_is_known(dial->server, HABIT_DROPS_CONNECTIONS))
        return REUSE_NONE;
    if (oldest_ms >= SAFE_IDLE_MS_MIN || habit_is_known(dial->server, HABIT_KEEPS_CONNECTIONS))
        return REUSE_FOUND;
    if (clock_steady_ms() - dial->stage_started_ms >= SAFE_IDLE_MS_MIN)
        return REUSE_NONE;
    alarm_set(&dial->alarm, SAFE_IDLE_MS_MIN - oldest_ms);
    return REUSE_WAITS;
}

static enum reuse_result take_idle(struct dial *dial, const struct dns_answer *answer, uint16_t port)
{
    for (size_t i = 0; i < answer->count; i++) {
        struct endpoint endpoint = aim_at(dial, &answer->addresses[i], port, 0);
        enum reuse_result result = dial->has_single_try ? judge_for_single_try(dial, &endpoint) : REUSE_FOUND;
        if (result == REUSE_FOUND)
            dial->connection = pool_take(&endpoint, tag_span(&dial->tag), request_task(dial->request));
        if (dial->connection || result == REUSE_WAITS)
            return result;
    }
    return REUSE_NONE;
}

static bool awaits_handshake(struct dial *dial)
{
    struct handshake *handshake = &dial->handshake;
    uint32_t limit = habit_stream_limit(dial->server);
    limit = limit ? MIN(limit, HTTP2_SERVER_STREAMS_MAX) : HTTP2_SERVER_STREAMS_ASSUMED;
    bool waits =
        handshake_is_waiting(handshake) ||
        (!handshake->was_in_vain && handshake_await(handshake, dial->server, limit, request_task(dial->request)));
    if (waits && !alarm_times_out(&dial->alarm, HANDSHAKE_PATIENCE_MS))
        return true;
    handshake_leave(handshake, false);
    handshake_lead(handshake, dial->server);
    return false;
}

enum reuse_result reuse_find(struct dial *dial, const struct dns_answer *answer, uint16_t port, bool may_reuse)
{
    bool may_share = may_reuse && dial->offers_http2 && dial->may_keep && !dial->keeps_to_itself;
    if (take_own(dial, answer, port) || (may_share && join_shared(dial, answer, port))) {
        handshake_leave(&dial->handshake, false);
        return REUSE_FOUND;
    }
    if (may_reuse && !dial->shuns_idle && !handshake_is_waiting(&dial->handshake)) {
        enum reuse_result result = take_idle(dial, answer, port);
        if (result != REUSE_NONE)
            return result;
    }
    if (may_share && !habit_is_known(dial->server, HABIT_CHOOSES_HTTP1))
        return awaits_handshake(dial) ? REUSE_WAITS : REUSE_NONE;
    handshake_leave(&dial->handshake, false);
    return REUSE_NONE;
}

void reuse_offer(struct dial *dial)
{
    if (!dial->offers_http2)
        return;
    bool is_http2 = tls_session_is_http2(connection_tls(dial->connection));
    bool is_shared = is_http2 && dial->may_keep && !dial->keeps_to_itself;
    (is_http2 ? habit_forget : habit_note)(dial->server, HABIT_CHOOSES_HTTP1);
    if (is_http2)
        dial->http2 = http2_server_start(dial->connection, is_shared ? tag_span(&dial->tag) : SPAN_EMPTY, dial->server);
    handshake_leave(&dial->handshake, !is_shared);
}

void reuse_reserve(struct dial *dial)
{
    some_were_reserved = true;
    dial->tag.client = dial->request->client.serial;
    dial->may_keep &= dial->tag.client != 0;
}

void reuse_keep(const struct dial *dial, struct connection *connection)
{
    if (dial->may_keep)
        pool_put(connection, tag_span(&dial->tag));
    else
        connection_close(connection);
}
