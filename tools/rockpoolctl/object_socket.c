#include "object_socket.h"

#include "base/heap.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

enum {
    CONNECT_SECONDS = 10,
    SILENCE_SECONDS = 120,
};

const char *object_socket_problem(void)
{
    if (errno == EAGAIN || errno == EINPROGRESS)
        return "no answer in time";
    if (errno)
        return strerror(errno);
    const char *reason = ERR_reason_error_string(ERR_get_error());
    return reason ? reason : "the connection was closed";
}

static void limit_wait(int descriptor, int option, time_t seconds)
{
    setsockopt(descriptor, SOL_SOCKET, option, &(struct timeval){ .tv_sec = seconds }, sizeof(struct timeval));
}

static BIO *connect_to(const char *host, uint16_t port, const char **problem)
{
    char service[8];
    snprintf(service, sizeof(service), "%u", port);
    struct addrinfo *addresses;
    int error = getaddrinfo(host, service, &(struct addrinfo){ .ai_socktype = SOCK_STREAM }, &addresses);
    if (error) {
        *problem = gai_strerror(error);
        return NULL;
    }
    BIO *connected = NULL;
    for (const struct addrinfo *address = addresses; address && !connected; address = address->ai_next) {
        int descriptor = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (descriptor < 0) {
            *problem = strerror(errno);
            continue;
        }
        limit_wait(descriptor, SO_SNDTIMEO, CONNECT_SECONDS);
        if (connect(descriptor, address->ai_addr, address->ai_addrlen) != 0) {
            *problem = object_socket_problem();
            close(descriptor);
            continue;
        }
        limit_wait(descriptor, SO_SNDTIMEO, SILENCE_SECONDS);
        limit_wait(descriptor, SO_RCVTIMEO, SILENCE_SECONDS);
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
        connected = heap_checked(BIO_new_socket(descriptor, BIO_CLOSE));
    }
    freeaddrinfo(addresses);
    return connected;
}

/* Puts TLS on top of *connection. Returns NULL, or why that failed. */
static const char *start_tls(BIO **connection, const struct url *url, char *host, const char *authorities)
{
    SSL_CTX *context = heap_checked(SSL_CTX_new(TLS_client_method()));
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_alpn_protos(context, (const unsigned char *)"\2h2", 3);
    bool trusts =
        authorities ? SSL_CTX_load_verify_file(context, authorities) : SSL_CTX_set_default_verify_paths(context);
    *connection = BIO_push(heap_checked(BIO_new_ssl(context, 1)), *connection);
    SSL_CTX_free(context);
    if (!trusts)
        return "the file given to --cacert cannot be read as certificates";
    SSL *session;
    BIO_get_ssl(*connection, &session);
    if (!url->host_is_address)
        SSL_set_tlsext_host_name(session, host);
    errno = 0;
    if (SSL_set1_host(session, host) && BIO_do_handshake(*connection) > 0)
        return NULL;
    long verdict = SSL_get_verify_result(session);
    return verdict == X509_V_OK ? object_socket_problem() : X509_verify_cert_error_string(verdict);
}

BIO *object_socket_open(const struct url *url, const char *authorities, const char **problem)
{
    bool has_brackets = url->host.data[0] == '[';
    char *host = heap_string(has_brackets ? span_first(span_skip(url->host, 1), url->host.length - 2) : url->host);
    BIO *connection = connect_to(host, url->port, problem);
    if (connection && span_equals(url->scheme, SPAN("https")) &&
        (*problem = start_tls(&connection, url, host, authorities))) {
        BIO_free_all(connection);
        connection = NULL;
    }
    free(host);
    return connection;
}
