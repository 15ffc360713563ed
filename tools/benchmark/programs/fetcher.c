/* Usage: fetcher [OPTION...] PORT HOST < TARGETS
 * The load that wrk cannot make: each object exactly once, every byte checked, CONNECT, and TLS inside it.
 * Asks 127.0.0.1:PORT for each line of its input and prints the totals as JSON. Any wrong answer ends it.
 *
 *   -c COUNT    connections, each with a thread
 *   -d SECONDS  go round the targets for that long, in place of once
 *   -t          open a tunnel to HOST first
 *   -a FILE     speak TLS, trusting this CA
 *   -n          use a new connection, with a full handshake, for each request
 *   -u          leave the bytes of bodies unchecked */
#include "object.h"

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

enum {
    CONNECTIONS_MAX = 256,
    SILENCE_SECONDS_MAX = 60
};

static struct {
    uint16_t port;
    const char *host;
    char *server_name;
    size_t connections;
    double seconds;
    bool tunnel, reconnect, unchecked;
    SSL_CTX *tls;
    char **targets;
    size_t target_count;
    double started_at;
} job = { .connections = 1 };

static _Atomic size_t next_target, total_requests, total_bytes;

struct connection {
    int socket;
    SSL *tls;
    const char *target;
    char buffer[256 * KIB];
};

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static _Noreturn void fail(const struct connection *connection, const char *what)
{
    dprintf(STDERR_FILENO, "%s: %.*s\n", connection->target, (int)strcspn(what, "\r"), what);
    ERR_print_errors_fp(stderr);
    _exit(1);
}

static size_t receive(struct connection *connection, size_t offset)
{
    char *into = connection->buffer + offset;
    int room = (int)(sizeof connection->buffer - offset - 1);
    ssize_t got = connection->tls ? SSL_read(connection->tls, into, room) : read(connection->socket, into, room);
    if (got <= 0)
        fail(connection, got < 0 ? strerror(errno) : "closed before the end of the response");
    into[got] = '\0';
    return got;
}

/* Sends a request and reads a 200's head, which it leaves in the buffer as a string.
 * Returns where the body starts, and in *early_bytes how much of that has come. */
static const char *ask(struct connection *connection, const char *method, const char *target, size_t *early_bytes)
{
    char *buffer = connection->buffer, *end;
    int length =
        snprintf(buffer, sizeof connection->buffer, "%s %s HTTP/1.1\r\nHost: %s\r\n\r\n", method, target, job.host);
    if ((connection->tls ? SSL_write(connection->tls, buffer, length) : write(connection->socket, buffer, length)) !=
        length)
        fail(connection, "cannot send the request");
    size_t filled = 0;
    do
        filled += receive(connection, filled);
    while (!(end = strstr(buffer, "\r\n\r\n")));
    *end = '\0';
    if (strncmp(buffer, "HTTP/1.1 200", 12) != 0)
        fail(connection, buffer);
    *early_bytes = buffer + filled - (end + 4);
    return end + 4;
}

static void open_connection(struct connection *connection)
{
    struct sockaddr_in address = { AF_INET, htons(job.port), { htonl(INADDR_LOOPBACK) } };
    struct timeval patience = { .tv_sec = SILENCE_SECONDS_MAX };
    connection->socket = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(connection->socket, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    setsockopt(connection->socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (connect(connection->socket, (struct sockaddr *)&address, sizeof address) < 0)
        fail(connection, strerror(errno));
    size_t early_bytes;
    if (job.tunnel)
        ask(connection, "CONNECT", job.host, &early_bytes);
    if (!job.tls)
        return;
    SSL *tls = connection->tls = SSL_new(job.tls);
    if (!tls || !SSL_set_fd(tls, connection->socket) || !SSL_set_tlsext_host_name(tls, job.server_name) ||
        !X509_VERIFY_PARAM_set1_host(SSL_get0_param(tls), job.server_name, 0) || SSL_connect(tls) != 1)
        fail(connection, "the TLS handshake failed");
}

static void close_connection(struct connection *connection)
{
    if (connection->tls)
        SSL_shutdown(connection->tls);
    SSL_free(connection->tls);
    if (connection->socket >= 0)
        close(connection->socket);
    connection->tls = NULL;
    connection->socket = -1;
}

static void check_bytes(const struct connection *connection, struct object *object, const char *data, size_t length)
{
    if (length > object->remaining_bytes)
        fail(connection, "the body is too long");
    for (size_t part; length; data += part, length -= part) {
        const char *expected = object_peek(object, &part);
        part = MIN(part, length);
        if (!job.unchecked && memcmp(data, expected, part) != 0)
            fail(connection, "WRONG BYTES in the body");
        object_advance(object, part);
    }
}

static void fetch(struct connection *connection)
{
    if (connection->socket < 0)
        open_connection(connection);
    struct object object = object_of(connection->target);
    size_t early_bytes, body_bytes = object.remaining_bytes;
    const char *early = ask(connection, "GET", connection->target, &early_bytes);
    const char *length = strcasestr(connection->buffer, "\nContent-Length:");
    if (!length || strtoull(strchr(length, ':') + 1, NULL, 10) != body_bytes)
        fail(connection, "Content-Length is missing or wrong");
    bool closing = job.reconnect || strcasestr(connection->buffer, "\nConnection: close");
    check_bytes(connection, &object, early, early_bytes);
    while (object.remaining_bytes)
        check_bytes(connection, &object, connection->buffer, receive(connection, 0));
    total_requests++;
    total_bytes += body_bytes;
    if (closing)
        close_connection(connection);
}

static void *run_connection(void *unused)
{
    struct connection connection = { .socket = -1 };
    for (;;) {
        size_t index = next_target++;
        if (job.seconds > 0 ? now() - job.started_at >= job.seconds : index >= job.target_count)
            break;
        connection.target = job.targets[index % job.target_count];
        fetch(&connection);
    }
    close_connection(&connection);
    return NULL;
}

static void trust(const char *authority_file)
{
    job.tls = SSL_CTX_new(TLS_client_method());
    if (!job.tls || !SSL_CTX_load_verify_file(job.tls, authority_file))
        errx(2, "cannot load the CA from %s", authority_file);
    SSL_CTX_set_verify(job.tls, SSL_VERIFY_PEER, NULL);
    /* The browsers' key exchange, whatever the machine's openssl.cnf prefers. */
    if (!SSL_CTX_set1_groups_list(job.tls, "X25519:P-256"))
        errx(2, "OpenSSL has no X25519");
    SSL_CTX_set_read_ahead(job.tls, 1);
}

static void read_options(int count, char **arguments)
{
    for (int option; (option = getopt(count, arguments, "c:d:a:tnu")) != -1;) {
        if (option == 'c')
            job.connections = strtoul(optarg, NULL, 10);
        else if (option == 'd')
            job.seconds = strtod(optarg, NULL);
        else if (option == 'a')
            trust(optarg);
        else if (option == '?')
            exit(2);
        job.tunnel |= option == 't';
        job.reconnect |= option == 'n';
        job.unchecked |= option == 'u';
    }
    if (count - optind != 2 || job.connections < 1 || job.connections > CONNECTIONS_MAX)
        errx(2, "usage: fetcher [-c 1..%d] [-d SECONDS] [-a CA] [-tnu] PORT HOST < TARGETS", CONNECTIONS_MAX);
    job.port = strtoul(arguments[optind], NULL, 10);
    job.host = arguments[optind + 1];
    job.server_name = strndup(job.host, strcspn(job.host, ":"));
}

static void read_targets(void)
{
    size_t capacity = 0;
    for (char target[4001]; scanf("%4000s", target) == 1; job.targets[job.target_count++] = strdup(target)) {
        if (job.target_count < capacity)
            continue;
        capacity = 2 * capacity + 64;
        job.targets = reallocarray(job.targets, capacity, sizeof *job.targets);
        if (!job.targets)
            err(1, "cannot hold the targets");
    }
    if (!job.target_count)
        errx(2, "no targets on standard input");
}

int main(int count, char **arguments)
{
    signal(SIGPIPE, SIG_IGN);
    read_options(count, arguments);
    read_targets();
    object_prepare();
    pthread_t threads[CONNECTIONS_MAX];
    size_t thread_count = job.connections;
    job.started_at = now();
    for (size_t i = 0; i < thread_count; i++)
        if (pthread_create(&threads[i], NULL, run_connection, NULL) != 0)
            errx(1, "cannot start a thread");
    for (size_t i = 0; i < thread_count; i++)
        pthread_join(threads[i], NULL);
    printf("{\"requests\": %zu, \"body_bytes\": %zu, \"seconds\": %f}\n", total_requests, total_bytes,
           now() - job.started_at);
    return 0;
}
