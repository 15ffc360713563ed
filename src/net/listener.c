#include "net/listener.h"

#include "base/clock.h"
#include "base/diag.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    BACKLOG = 65535,
    ACCEPTS_PER_TURN = 64,
    PAUSE_MS = 20
};

static void set_option(int descriptor, int level, int name, int value)
{
    setsockopt(descriptor, level, name, &value, sizeof(value));
}

static int bind_socket(const struct endpoint *endpoint, bool shared)
{
    union socket_address address;
    socklen_t length = endpoint_to_socket(endpoint, &address);
    int descriptor = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -1;
    set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(descriptor, SOL_SOCKET, SO_REUSEPORT, shared);
    set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1); /* accepted sockets inherit it */
    if (address.any.sa_family == AF_INET6)
        set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (bind(descriptor, &address.any, length) == 0 && (!shared || listen(descriptor, BACKLOG) == 0))
        return descriptor;
    int error = errno;
    close(descriptor);
    errno = error;
    return -1;
}

/* On a machine without IPv6, all addresses are those of IPv4. */
static int open_socket(const struct endpoint *endpoint, bool shared)
{
    int descriptor = bind_socket(endpoint, shared);
    if (descriptor >= 0 || errno != EAFNOSUPPORT || address_compare(&endpoint->address, &(struct ip_address){ 0 }) != 0)
        return descriptor;
    struct endpoint v4 = *endpoint;
    address_parse(SPAN("0.0.0.0"), &v4.address);
    return bind_socket(&v4, shared);
}

bool listener_bind_beside(const struct endpoint *endpoint, int *descriptors, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        descriptors[i] = open_socket(endpoint, true);
        if (descriptors[i] < 0) {
            int error = errno;
            while (i-- > 0) {
                close(descriptors[i]);
                descriptors[i] = -1;
            }
            errno = error;
            return false;
        }
    }
    return true;
}

bool listener_bind(const struct endpoint *endpoint, int *descriptors, unsigned count)
{
    /* SO_REUSEPORT would quietly share the port with another instance, so first see that nobody has it. */
    int trial = open_socket(endpoint, false);
    if (trial < 0)
        return false;
    close(trial);
    return listener_bind_beside(endpoint, descriptors, count);
}

/* Returns false if the process has run out of descriptors or memory. */
static bool accept_some(struct listener *listener, unsigned limit)
{
    for (unsigned i = 0; i < limit; i++) {
        union socket_address address = { 0 };
        socklen_t length = sizeof(address);
        int descriptor = accept4(event_get_fd(&listener->event), &address.any, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (descriptor < 0)
            return errno != EMFILE && errno != ENFILE && errno != ENOBUFS && errno != ENOMEM;
        struct endpoint peer = endpoint_from_socket(&address.any);
        listener->on_accept(descriptor, &peer, listener->context);
    }
    return true;
}

static void on_readable(evutil_socket_t descriptor, short events, void *context)
{
    struct listener *listener = context;
    clock_update();
    if (accept_some(listener, ACCEPTS_PER_TURN))
        return;
    const char *cause = strerror(errno);
    if (diag_is_due(&listener->warned_ms))
        diag_warning("new connections must wait: %s; raise the limit on open files", cause);
    event_del(&listener->event);
    alarm_set(&listener->pause, PAUSE_MS);
}

static void resume(struct task *task)
{
    event_add(&CONTAINER_OF(task, struct listener, resume)->event, NULL);
}

void listener_start(struct listener *listener, int descriptor, listener_callback *on_accept, void *context)
{
    *listener = (struct listener){ .resume.run = resume, .on_accept = on_accept, .context = context };
    alarm_open(&listener->pause, &listener->resume);
    event_assign(&listener->event, loop_base(), descriptor, EV_READ | EV_PERSIST, on_readable, listener);
    event_add(&listener->event, NULL);
}

void listener_stop(struct listener *listener)
{
    accept_some(listener, BACKLOG);
    alarm_close(&listener->pause);
    task_cancel(&listener->resume);
    event_del(&listener->event);
    close(event_get_fd(&listener->event));
}
