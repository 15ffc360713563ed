#include "proxy/serve/tunnel.h"

#include "base/clock.h"
#include "net/relay.h"
#include "proxy/origin/dial.h"
#include "proxy/serve/respond.h"

struct tunnel {
    struct dial dial;
    struct relay relay;
    enum relay_state state;
};

static struct tunnel *tunnel_of(struct transaction *transaction)
{
    struct request *request = transaction->request;
    if (!transaction->tunnel) {
        transaction->tunnel = arena_zeroed(&request->arena, sizeof(*transaction->tunnel));
        dial_open(&transaction->tunnel->dial, request, &request->arena);
        request->log.code = LOG_TCP_TUNNEL;
    }
    return transaction->tunnel;
}

static enum step_result step_carry(struct transaction *transaction)
{
    enum relay_state state = transaction->tunnel->state = relay_advance(&transaction->tunnel->relay);
    if (state == RELAY_FINISHED || state == RELAY_BROKEN)
        return STEP_FINISHED;
    if (state == RELAY_MOVED)
        alarm_clear(&transaction->alarm);
    if (!alarm_times_out(&transaction->alarm, transaction->request->config->read_timeout_ms))
        return STEP_WAIT;
    transaction->request->log.timed_out = true;
    return STEP_FINISHED;
}

enum step_result tunnel_start(struct transaction *transaction, const struct response *response,
                              struct connection *server)
{
    relay_start(&tunnel_of(transaction)->relay, reply_take_over(&transaction->reply, response), server);
    return transaction_go(transaction, step_carry);
}

enum step_result step_open_tunnel(struct transaction *transaction)
{
    struct dial *dial = &tunnel_of(transaction)->dial;
    struct failure failure = { 0 };
    struct connection *server = dial_advance(dial, false, &failure);
    if (failure.status == 407)
        return respond_with_text(transaction, 407, dial->challenge, SPAN("text/plain"), span_of(failure.cause));
    if (!server)
        return failure.kind ? respond_with_failure(transaction, &failure) : STEP_WAIT;
    struct response established = { 200, .reason = SPAN("Connection established"), .length = HTTP_LENGTH_UNKNOWN };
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
    struct log_record *log = &transaction->request->log;
    log->sent_bytes += downstream->bytes;
    log->server_body_bytes += downstream->bytes;
    log->received_bytes += tunnel->relay.upstream.bytes;
    log->server_ms = clock_steady_ms() - transaction->request->started_ms;
    log->complete = tunnel->state == RELAY_FINISHED;
    void (*end)(struct connection *) = tunnel->state == RELAY_FINISHED ? connection_close : connection_reset;
    end(downstream->from);
    end(downstream->to);
}
