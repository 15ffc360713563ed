#include "net/connection.h"

#include "base/heap.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

static void fail(struct connection *connection, int error)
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
        fail(connection, errno);
    connection->writable = sent == (ssize_t)total;
    return sent > 0 ? (size_t)sent : 0;
}

static void flush(struct connection *connection)
{
    struct span waiting = buffer_span(&connection->output);
    buffer_consume(&connection->output, transmit(connection, &waiting, 1));
    if (connection->output_ends && !connection_is_congested(connection)) {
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
        flush(connection);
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
        fail(connection, ENOMEM);
        task_wake(owner);
    }
    return connection;
}

static bool bind_source(int descriptor, const struct ip_address *source)
{
    if (!source || address_compare(source, &(struct ip_address){ 0 }) == 0)
        return true;
    /* Choosing the port at connect() lets one port serve many destinations. */
    setsockopt(descriptor, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &(int){ 1 }, sizeof(int));
    union socket_address address;
    socklen_t length = endpoint_to_socket(&(struct endpoint){ .address = *source }, &address);
    return bind(descriptor, &address.any, length) == 0;
}

struct connection *connection_open(const struct endpoint *peer, struct task *owner)
{
    return connection_open_from(NULL, peer, owner);
}

struct connection *connection_open_from(const struct ip_address *source, const struct endpoint *peer,
                                        struct task *owner)
{
    union socket_address address;
    socklen_t length = endpoint_to_socket(peer, &address);
    int descriptor = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return NULL;
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    if (!bind_source(descriptor, source) || (connect(descriptor, &address.any, length) != 0 && errno != EINPROGRESS)) {
        int error = errno;
        close(descriptor);
        errno = error;
        return NULL;
    }
    struct connection *connection = connection_adopt(descriptor, peer, owner);
    connection->writable = false;
    return connection;
}

bool connection_open_pair(const struct endpoint *peer, struct connection *ends[2])
{
    int descriptors[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, descriptors) != 0)
        return false;
    for (int i = 0; i < 2; i++)
        ends[i] = connection_adopt(descriptors[i], peer, NULL);
    return true;
}

void connection_check(struct connection *connection)
{
    int error = 0;
    socklen_t length = sizeof(error);
    if (getsockopt(connection->descriptor, SOL_SOCKET, SO_ERROR, &error, &length) == 0 && error)
        fail(connection, error);
}

void connection_close(struct connection *connection)
{
    event_del(&connection->event);
    close(connection->descriptor);
    buffer_clear(&connection->input);
    buffer_clear(&connection->output);
    free(connection);
}

void connection_reset(struct connection *connection)
{
    setsockopt(connection->descriptor, SOL_SOCKET, SO_LINGER, &(struct linger){ .l_onoff = 1 }, sizeof(struct linger));
    connection_close(connection);
}

bool connection_read(struct connection *connection)
{
    size_t room = BUFFER_STANDARD_BYTES - buffer_length(&connection->input);
    if (!connection->readable || connection->input_ended || room == 0)
        return false;
    ssize_t count = recv(connection->descriptor, buffer_reserve(&connection->input, room), room, 0);
    int error = count < 0 ? errno : 0;
    buffer_commit(&connection->input, count > 0 ? (size_t)count : 0);

    if (count == 0 || (error && error != EAGAIN))
        connection->input_ended = true;
    if (error && error != EAGAIN)
        fail(connection, error);
    connection->readable = count > 0;
    connection->drained = count < (ssize_t)room && !connection->peer_closing;
    return count > 0;
}

void connection_expect_pause(struct connection *connection)
{
    if (connection->drained)
        connection->readable = false;
}

void connection_send(struct connection *connection, const struct span *pieces, size_t count)
{
    assert(count <= CONNECTION_PIECES_MAX);
    size_t sent = connection_is_congested(connection) || connection->error ? 0 : transmit(connection, pieces, count);
    for (size_t i = 0; i < count && !connection->error; i++) {
        buffer_append(&connection->output, span_skip(pieces[i], sent));
        sent -= MIN(sent, pieces[i].length);
    }
}

void connection_end_output(struct connection *connection)
{
    connection->output_ends = true;
    flush(connection);
}
