/* Usage: responder PORT
 * A bare epoll server on loopback: the benchmark's origin, and the limit for small hits.
 *
 *   /SIZE/NAME         a cacheable object (see object.h)
 *   /control/count     changes nothing
 *   /control/delay/MS  from now on, pauses before each object
 *   /control/refuse/1  from now on, answers 503 in place of objects; 0 ends that
 *
 * A control's answer has the number of objects asked for so far in its Requests field. */
#include "object.h"

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

struct client {
    int socket;
    uint32_t awaited;
    size_t request_bytes;
    struct iovec unsent_head;
    struct object body;
    char head[256];
    char request[4096];
};

static int poller;
static uint64_t request_count;
static unsigned long delay_ms;
static bool refusing;

static const char *date_now(void)
{
    static char text[32];
    static time_t formatted_at;
    time_t now = time(NULL);
    if (now != formatted_at)
        strftime(text, sizeof text, "%a, %d %b %Y %T GMT", gmtime(&now));
    formatted_at = now;
    return text;
}

static void obey(const char *control)
{
    if (strncmp(control, "delay/", 6) == 0)
        delay_ms = strtoul(control + 6, NULL, 10);
    else if (strncmp(control, "refuse/", 7) == 0)
        refusing = control[7] == '1';
}

static int compose_answer(struct client *client, const char *target)
{
    if (strncmp(target, "/control/", 9) == 0) {
        obey(target + 9);
        return snprintf(client->head, sizeof client->head, "HTTP/1.1 204 No Content\r\nRequests: %llu\r\n\r\n",
                        (unsigned long long)request_count);
    }
    request_count++;
    if (refusing)
        return snprintf(client->head, sizeof client->head,
                        "HTTP/1.1 503 Service Unavailable\r\nCache-Control: no-store\r\nContent-Length: 0\r\n\r\n");
    if (delay_ms)
        usleep(delay_ms * 1000);
    client->body = object_of(target);
    return snprintf(client->head, sizeof client->head,
                    "HTTP/1.1 200 OK\r\nDate: %s\r\nContent-Type: application/octet-stream\r\n"
                    "Cache-Control: public, max-age=86400\r\nETag: \"%zx\"\r\nContent-Length: %llu\r\n\r\n",
                    date_now(), client->body.position, (unsigned long long)client->body.remaining_bytes);
}

/* These two return false when the connection is over. Requests are neither pipelined nor have bodies. */
static bool receive_request(struct client *client)
{
    char *request = client->request;
    ssize_t got = read(client->socket, request + client->request_bytes, sizeof client->request - client->request_bytes);
    if (got <= 0)
        return got < 0 && errno == EAGAIN;
    client->request_bytes += got;
    if (client->request_bytes < 4 || memcmp(request + client->request_bytes - 4, "\r\n\r\n", 4) != 0)
        return true;
    request[client->request_bytes - 1] = '\0';
    client->request_bytes = 0;
    strsep(&request, " ");
    const char *target = strsep(&request, " ");
    if (target)
        client->unsent_head = (struct iovec){ client->head, compose_answer(client, target) };
    return target != NULL;
}

static bool send_answer(struct client *client)
{
    struct iovec parts[2] = { client->unsent_head };
    parts[1].iov_base = (void *)object_peek(&client->body, &parts[1].iov_len);
    ssize_t sent = writev(client->socket, parts, 2);
    if (sent < 0)
        return errno == EAGAIN;
    size_t of_head = MIN((size_t)sent, parts[0].iov_len);
    client->unsent_head = (struct iovec){ (char *)parts[0].iov_base + of_head, parts[0].iov_len - of_head };
    object_advance(&client->body, sent - of_head);
    return true;
}

static bool is_answering(const struct client *client)
{
    return client->unsent_head.iov_len || client->body.remaining_bytes;
}

static void watch(int operation, int socket, uint32_t events, struct client *client)
{
    if (epoll_ctl(poller, operation, socket, &(struct epoll_event){ .events = events, .data.ptr = client }) < 0)
        err(1, "epoll_ctl");
}

static void serve(struct client *client)
{
    bool open = is_answering(client) || receive_request(client);
    if (!open || (is_answering(client) && !send_answer(client))) {
        close(client->socket);
        free(client);
        return;
    }
    uint32_t awaited = is_answering(client) ? EPOLLOUT : EPOLLIN;
    if (awaited != client->awaited)
        watch(EPOLL_CTL_MOD, client->socket, awaited, client);
    client->awaited = awaited;
}

static void accept_clients(int listener)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): epoll keeps the client */
    for (int socket; (socket = accept4(listener, NULL, NULL, SOCK_NONBLOCK)) >= 0;) {
        struct client *client = malloc(sizeof *client);
        if (!client)
            err(1, "malloc");
        *client = (struct client){ .socket = socket, .awaited = EPOLLIN };
        watch(EPOLL_CTL_ADD, socket, EPOLLIN, client);
    }
}

static int listen_on(uint16_t port)
{
    struct sockaddr_in address = { AF_INET, htons(port), { htonl(INADDR_LOOPBACK) } };
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    if (bind(listener, (struct sockaddr *)&address, sizeof address) < 0 || listen(listener, SOMAXCONN) < 0)
        err(1, "cannot listen on port %u", port);
    return listener;
}

int main(int count, char **arguments)
{
    if (count != 2)
        errx(2, "usage: responder PORT");
    signal(SIGPIPE, SIG_IGN);
    object_prepare();
    int listener = listen_on(strtoul(arguments[1], NULL, 10));
    poller = epoll_create1(0);
    watch(EPOLL_CTL_ADD, listener, EPOLLIN, NULL);
    for (;;) {
        struct epoll_event events[256];
        int ready = epoll_wait(poller, events, COUNT_OF(events), -1);
        for (int i = 0; i < ready; i++) {
            if (events[i].data.ptr)
                serve(events[i].data.ptr);
            else
                accept_clients(listener);
        }
    }
}
