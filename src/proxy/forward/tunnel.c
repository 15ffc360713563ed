#include "proxy/forward/tunnel.h"

#include "proxy/error_page.h"
#include "proxy/forward/dial.h"

struct direction {
    struct connection *from, *to;
    uint64_t bytes;
    bool ended;
};

struct tunnel {
    struct dial dial;
    struct direction up, down;
};

static struct tunnel *tunnel_of(struct transaction *transaction)
{
    if (!transaction->tunnel)
        transaction->tunnel = arena_zeroed(&transaction->arena, sizeof(*transaction->tunnel));
    return transaction->tunnel;
}

/* Returns how many bytes it moved. */
static size_t carry(struct direction *direction)
{
    struct connection *from = direction->from, *to = direction->to;
    if (direction->ended || connection_is_congested(to))
        return 0;
    if (buffer_length(&from->input) == 0)
        connection_read(from);
    struct span data = buffer_span(&from->input);
    connection_send(to, &data, 1);
    buffer_clear(&from->input);
    direction->bytes += data.length;
    if (from->input_ended && !from->error)
        connection_end_output(to);
    direction->ended = from->input_ended;
    return data.length;
}

static bool is_delivered(const struct direction *direction)
{
    return direction->to->error || (direction->ended && !connection_is_congested(direction->to));
}

static enum step_result step_carry(struct transaction *transaction)
{
    struct tunnel *tunnel = transaction->tunnel;
    size_t moved = carry(&tunnel->up) + carry(&tunnel->down);
    /* When one side fails, what it sent before is still passed on. */
    if (is_delivered(&tunnel->up) && is_delivered(&tunnel->down)) {
        transaction->outcome.complete = true;
        return STEP_FINISHED;
    }
    if (moved) {
        alarm_clear(&transaction->alarm);
        return transaction_moved(transaction, moved);
    }
    transaction->outcome.timed_out = alarm_times_out(&transaction->alarm, transaction->config->read_timeout_ms);
    return transaction->outcome.timed_out ? STEP_FINISHED : STEP_WAIT;
}

enum step_result tunnel_start(struct transaction *transaction, const struct reply *reply, struct connection *server)
{
    struct tunnel *tunnel = tunnel_of(transaction);
    struct connection *client = reply_take_over(transaction, reply);
    tunnel->up = (struct direction){ .from = client, .to = server };
    tunnel->down = (struct direction){ .from = server, .to = client };
    transaction->outcome.code = LOG_TCP_TUNNEL;
    return transaction_go(transaction, step_carry);
}

enum step_result step_open_tunnel(struct transaction *transaction)
{
    transaction->outcome.code = LOG_TCP_TUNNEL;
    struct failure failure = { 0 };
    struct connection *server = dial_advance(&tunnel_of(transaction)->dial, transaction, false, &failure);
    if (!server)
        return failure.kind ? error_page_send(transaction, failure.kind, failure.status, failure.cause) : STEP_WAIT;
    struct reply established = { .status = 200,
                                 .reason = SPAN("Connection established"),
                                 .length = HTTP_LENGTH_UNKNOWN };
    return tunnel_start(transaction, &established, server);
}

/* A direction that is cut short here is reset, so that its receiver does not take the part for the whole. */
static void close_receiver(struct connection *receiver, bool orderly)
{
    if (orderly && !connection_is_congested(receiver))
        connection_close(receiver);
    else
        connection_reset(receiver);
}

void tunnel_close(struct transaction *transaction)
{
    struct tunnel *tunnel = transaction->tunnel;
    if (!tunnel)
        return;
    dial_close(&tunnel->dial);
    if (!tunnel->up.from)
        return;
    transaction->outcome.sent_bytes += tunnel->down.bytes;
    close_receiver(tunnel->up.to, tunnel->up.ended);
    close_receiver(tunnel->down.to, tunnel->down.ended);
}
