#include "net/connection.h"

#include "base/heap.h"
#include "net/transport.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

bool (*connection_would_loop)(const struct endpoint *peer);
void (*connection_on_open)(const struct connection *connection);

void transport_fail(struct connection *connection, int error)
{
    if (!connection->error)
        connection->error = error;
    buffer_clear(&connection->output);
}

/* Returns how much the socket took. */
static size_t transmit(struct connection *connection, const struct span *pieces, size_t count)
{
    struct iovec vector[CONNECTION_PIECES_MAX];
    struct msghdr message = { .msg_iov = vector };
    size_t total = 0;
    for (size_t i = 0; i < count; i++) {
        if (pieces[i].length)
            vector[message.msg_iovlen++] = (struct iovec){ (void *)pieces[i].data, pieces[i].length };
        total += pieces[i].length;
    }
    if (total == 0 || !connection->writable)
        return 0;
    ssize_t sent = sendmsg(connection->descriptor, &message, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN)
        transport_fail(connection, errno);
    connection->writable = sent == (ssize_t)total;
    size_t taken = sent > 0 ? (size_t)sent : 0;
    connection->written_bytes += taken;
    return taken;
}

static void set_close_resets(struct connection *connection, bool resets)
{
    if (connection->close_resets != resets)
        setsockopt(connection->descriptor, SOL_SOCKET, SO_LINGER, &(struct linger){ resets }, sizeof(struct linger));
    connection->close_resets = resets;
}

void transport_flush(struct connection *connection)
{
    struct span waiting = buffer_span(&connection->output);
    buffer_consume(&connection->output, transmit(connection, &waiting, 1));
    if (connection->output_ends && !connection_is_congested(connection)) {
        set_close_resets(connection, false);
        shutdown(connection->descriptor, SHUT_WR);
        connection->output_ends = false;
    }
}

static void on_event(evutil_socket_t descriptor, short events, void *context)
{
    struct connection *connection = context;
    if (events & (EV_READ | EV_CLOSED)) {
        connection->readable = true;
        connection->drained = false;
    }
    connection->peer_closing |= (events & EV_CLOSED) != 0;
    if (events & EV_WRITE) {
        connection->writable = true;
        transport_flush(connection);
    }
    task_wake(connection->owner);
}

struct connection *connection_adopt(int descriptor, const struct endpoint *peer, struct task *owner)
{
    struct connection *connection = heap_allocate(sizeof(*connection));
    *connection = (struct connection){ .descriptor = descriptor, .writable = true, .peer = *peer, .owner = owner };
    event_assign(&connection->event, loop_base(), descriptor, EV_READ | EV_WRITE | EV_CLOSED | EV_PERSIST | EV_ET,
                 on_event, connection);
    if (event_add(&connection->event, NULL) != 0) {
        transport_fail(connection, ENOMEM);
        task_wake(owner);
    }
    return connection;
}

static bool bind_outgoing(int descriptor, const struct ip_address *outgoing)
{
    if (!outgoing || address_compare(outgoing, &(struct ip_address){ 0 }) == 0)
        return true;
    /* Choosing the port at connect() lets one port serve many destinations. */
    setsockopt(descriptor, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &(int){ 1 }, sizeof(int));
    union socket_address address;
    socklen_t length = endpoint_to_socket(&(struct endpoint){ .address = *outgoing }, &address);
    return bind(descriptor, &address.any, length) == 0;
}

struct connection *connection_open(const struct ip_address *outgoing, const struct endpoint *peer, struct task *owner)
{
    if (connection_would_loop && connection_would_loop(peer)) {
        errno = ELOOP;
        return NULL;
    }
    union socket_address address;
    socklen_t length = endpoint_to_socket(peer, &address);
    int descriptor = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return NULL;
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    if (!bind_outgoing(descriptor, outgoing) ||
        (connect(descriptor, &address.any, length) != 0 && errno != EINPROGRESS)) {
        int error = errno;
        close(descriptor);
        errno = error;
        return NULL;
    }
    struct connection *connection = connection_adopt(descriptor, peer, owner);
    connection->writable = false;
    if (connection_on_open)
        connection_on_open(connection);
    return connection;
}

bool connection_open_pair(const struct endpoint *peer, struct connection *ends[2])
{
    int descriptors[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, descriptors) != 0)
        return false;
    for (int i = 0; i < 2; i++)
        ends[i] = connection_adopt(descriptors[i], peer, NULL);
    ends[0]->twin = ends[1];
    ends[1]->twin = ends[0];
    return true;
}

void connection_check(struct connection *connection)
{
    int error = 0;
    socklen_t length = sizeof(error);
    if (getsockopt(connection->descriptor, SOL_SOCKET, SO_ERROR, &error, &length) == 0 && error)
        transport_fail(connection, error);
}

void connection_abort(struct connection *connection, int error)
{
    transport_fail(connection, error);
    connection->input_ended = true;
    task_wake(connection->owner);
}

static void destroy(struct connection *connection)
{
    if (connection->companion)
        connection->companion->release(connection->companion);
    if (connection->twin)
        connection->twin->twin = NULL;
    transport_free_tls(connection);
    event_del(&connection->event);
    close(connection->descriptor);
    buffer_clear(&connection->input);
    buffer_clear(&connection->output);
    free(connection);
}

void connection_close(struct connection *connection)
{
    if (connection->tls)
        transport_end_tls(connection);
    destroy(connection);
}

void connection_guard_end(struct connection *connection)
{
    set_close_resets(connection, true);
}

void connection_reset(struct connection *connection)
{
    if (connection->twin) /* a socket pair has no reset of its own */
        transport_fail(connection->twin, ECONNRESET);
    set_close_resets(connection, true);
    destroy(connection);
}

void connection_close_or_reset(struct connection *connection)
{
    if (connection_is_congested(connection) && !connection->output_ends)
        connection_reset(connection);
    else
        connection_close(connection);
}

enum transport_result transport_read_socket(struct connection *connection, struct buffer *into)
{
    size_t room = transport_room(into);
    if (!connection->readable || room == 0)
        return TRANSPORT_NOTHING;
    ssize_t count = recv(connection->descriptor, buffer_reserve(into, room), room, 0);
    int error = count < 0 ? errno : 0;
    buffer_commit(into, count > 0 ? (size_t)count : 0);

    connection->readable = count > 0;
    connection->drained = count < (ssize_t)room && !connection->peer_closing;
    if (error == EAGAIN)
        return TRANSPORT_NOTHING;
    if (error)
        transport_fail(connection, error);
    return count > 0 ? TRANSPORT_BYTES : TRANSPORT_END;
}

bool connection_read(struct connection *connection)
{
    if (connection->input_ended)
        return false;
    enum transport_result result =
        connection->tls ? transport_read_tls(connection) : transport_read_socket(connection, &connection->input);
    connection->input_ended = result == TRANSPORT_END;
    return result == TRANSPORT_BYTES;
}

void connection_expect_pause(struct connection *connection)
{
    if (connection->drained)
        connection->readable = false;
}

void transport_send_socket(struct connection *connection, const struct span *pieces, size_t count)
{
    assert(count <= CONNECTION_PIECES_MAX);
    size_t sent = connection_is_congested(connection) || connection->error ? 0 : transmit(connection, pieces, count);
    for (size_t i = 0; i < count && !connection->error; i++) {
        buffer_append(&connection->output, span_skip(pieces[i], sent));
        sent -= MIN(sent, pieces[i].length);
    }
}

void connection_send(struct connection *connection, const struct span *pieces, size_t count)
{
    (connection->tls ? transport_send_tls : transport_send_socket)(connection, pieces, count);
}

void connection_end_output(struct connection *connection)
{
    if (connection->tls)
        transport_end_tls(connection);
    connection->output_ends = true;
    transport_flush(connection);
}
