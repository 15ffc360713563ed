#include "net/relay.h"

#include "net/transport.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum {
    BULK_BYTES_MIN = 16 * KIB, /* below this, copying is as cheap */
    PIPE_BYTES = 256 * KIB,
    STEPS_PER_TURN = 8,
};

/* It is emptied after every use, so one pipe serves all tunnels, and a slow reader ties up no descriptors. */
static int pipe_ends[2] = { -1, -1 };

static bool have_pipe(void)
{
    if (pipe_ends[0] < 0 && pipe2(pipe_ends, O_NONBLOCK | O_CLOEXEC) == 0)
        fcntl(pipe_ends[0], F_SETPIPE_SZ, PIPE_BYTES);
    return pipe_ends[0] >= 0;
}

/* What the socket does not take waits in its output. */
static void empty_pipe(struct connection *to, size_t bytes)
{
    ssize_t sent = splice(pipe_ends[0], NULL, to->descriptor, NULL, bytes, SPLICE_F_NONBLOCK);
    int error = sent < 0 && errno != EAGAIN ? errno : 0;
    size_t left = bytes - (size_t)MAX(sent, 0);
    if (left == 0)
        return;
    ssize_t recovered = read(pipe_ends[0], buffer_reserve(&to->output, left), left);
    assert(recovered == (ssize_t)left);
    buffer_commit(&to->output, (size_t)recovered);
    if (error)
        transport_fail(to, error);
    else /* a short splice does not prove the socket full, and only a full one is sure to bring an event */
        transport_flush(to);
}

/* The end of the input, and urgent data, are left to an ordinary read. */
static size_t splice_some(struct relay_flow *flow)
{
    struct connection *from = flow->from, *to = flow->to;
    if (!flow->bulk || from->tls || to->tls || !from->readable || !to->writable || !have_pipe())
        return 0;
    ssize_t count = splice(from->descriptor, NULL, pipe_ends[1], NULL, PIPE_BYTES, SPLICE_F_NONBLOCK);
    if (count < 0 && errno != EAGAIN)
        transport_fail(from, errno);
    if (count > 0)
        empty_pipe(to, (size_t)count);
    return (size_t)MAX(count, 0);
}

static size_t copy_some(struct relay_flow *flow)
{
    struct buffer *input = &flow->from->input;
    if (buffer_length(input) == 0)
        connection_read(flow->from);
    struct span bytes = buffer_span(input);
    if (bytes.length)
        connection_send(flow->to, &bytes, 1);
    buffer_clear(input);
    return bytes.length;
}

/* Many TLS peers just close. What a tunnel carries has its own framing, and a reset would drop its last bytes. */
static bool has_ended_in_order(const struct connection *from)
{
    return from->input_ended && (!from->error || (from->tls && from->error == ECONNABORTED));
}

/* Returns whether anything moved. */
static bool advance_flow(struct relay_flow *flow)
{
    unsigned steps = 0;
    for (; steps < STEPS_PER_TURN && !flow->to->error && !connection_is_congested(flow->to); steps++) {
        size_t count = splice_some(flow);
        if (count == 0)
            count = copy_some(flow);
        if (count == 0)
            break;
        flow->bytes += count;
        flow->bulk = count >= BULK_BYTES_MIN;
    }
    if (steps == STEPS_PER_TURN)
        task_yield(flow->from->owner);
    if (!flow->ended && has_ended_in_order(flow->from) && !buffer_length(&flow->from->input)) {
        flow->ended = true;
        connection_end_output(flow->to);
    }
    return steps > 0;
}

/* Whether it has passed on all that it ever will. */
static bool is_spent(const struct relay_flow *flow)
{
    return flow->to->error ||
           (flow->from->input_ended && !buffer_length(&flow->from->input) && !connection_is_congested(flow->to));
}

static bool is_cut(const struct relay_flow *flow)
{
    return flow->from->error && !flow->ended;
}

void relay_start(struct relay *relay, struct connection *client, struct connection *server)
{
    *relay = (struct relay){ .upstream = { client, server }, .downstream = { server, client } };
    connection_guard_end(client);
    connection_guard_end(server);
}

enum relay_state relay_advance(struct relay *relay)
{
    bool moved = advance_flow(&relay->upstream);
    moved |= advance_flow(&relay->downstream);
    if (!is_spent(&relay->upstream) || !is_spent(&relay->downstream))
        return moved ? RELAY_MOVED : RELAY_IDLE;
    return is_cut(&relay->upstream) || is_cut(&relay->downstream) ? RELAY_BROKEN : RELAY_FINISHED;
}
