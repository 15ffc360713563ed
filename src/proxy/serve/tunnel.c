#include "proxy/serve/tunnel.h"

#include "base/clock.h"
#include "net/relay.h"
#include "proxy/origin/dial.h"
#include "proxy/serve/error_page.h"

struct tunnel {
    struct dial dial;
    struct relay relay;
};

static struct tunnel *tunnel_of(struct transaction *transaction)
{
    if (!transaction->tunnel)
        transaction->tunnel = arena_zeroed(&transaction->arena, sizeof(*transaction->tunnel));
    return transaction->tunnel;
}

static enum step_result step_carry(struct transaction *transaction)
{
    enum relay_state state = relay_advance(&transaction->tunnel->relay);
    transaction->log.complete = state == RELAY_FINISHED;
    if (state == RELAY_FINISHED || state == RELAY_BROKEN)
        return STEP_FINISHED;
    if (state == RELAY_MOVED)
        alarm_clear(&transaction->alarm);
    transaction->log.timed_out = alarm_times_out(&transaction->alarm, transaction->config->read_timeout_ms);
    return transaction->log.timed_out ? STEP_FINISHED : STEP_WAIT;
}

enum step_result tunnel_start(struct transaction *transaction, const struct reply *reply, struct connection *server)
{
    relay_start(&tunnel_of(transaction)->relay, reply_take_over(transaction, reply), server);
    transaction->log.code = LOG_TCP_TUNNEL;
    return transaction_go(transaction, step_carry);
}

enum step_result step_open_tunnel(struct transaction *transaction)
{
    transaction->log.code = LOG_TCP_TUNNEL;
    struct dial *dial = &tunnel_of(transaction)->dial;
    struct failure failure = { 0 };
    struct connection *server = dial_advance(dial, transaction, false, &failure);
    if (failure.status == 407)
        return own_reply_send(transaction, 407, dial->challenge, SPAN("text/plain"), span_of(failure.cause));
    if (!server)
        return failure.kind ? error_page_send(transaction, failure.kind, failure.status, failure.cause) : STEP_WAIT;
    struct reply established = { .status = 200,
                                 .reason = SPAN("Connection established"),
                                 .length = HTTP_LENGTH_UNKNOWN };
    return tunnel_start(transaction, &established, server);
}

void tunnel_close(struct transaction *transaction)
{
    struct tunnel *tunnel = transaction->tunnel;
    if (!tunnel)
        return;
    dial_close(&tunnel->dial);
    const struct relay_flow *downstream = &tunnel->relay.downstream;
    if (!downstream->from)
        return;
    transaction->log.sent_bytes += downstream->bytes;
    transaction->log.server_body_bytes += downstream->bytes;
    transaction->log.received_bytes += tunnel->relay.upstream.bytes;
    transaction->log.server_ms = clock_steady_ms() - transaction->log.started_ms;
    void (*end)(struct connection *) = transaction->log.complete ? connection_close : connection_reset;
    end(downstream->from);
    end(downstream->to);
}
