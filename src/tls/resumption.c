#include "tls/resumption.h"

#include "base/heap.h"
#include "base/text.h"
#include "tls/state.h"

#include <openssl/err.h>
#include <search.h>
#include <sys/queue.h>

enum {
    MEMORY_BYTES_MAX = 4 * MIB,
    TICKETS_MAX = 4,             /* for one server */
    TICKET_BYTES_MAX = 32 * KIB, /* most of which is the server's certificate */
    QUIRK_SECONDS = 600,
    CIPHER_LIST_BYTES_MAX = 8 * KIB,
};

/* A session in OpenSSL's encoding, whose size is known, and which nothing that befalls a connection can change. */
struct ticket {
    unsigned char *bytes;
    size_t length;
    time_t trusted_until, expires;
    bool is_used;
};

struct server {
    struct ticket tickets[TICKETS_MAX]; /* the newest last */
    size_t ticket_count;
    time_t no_resumption_until, no_dhe_until;
    TAILQ_ENTRY(server) link;
    char key[]; /* what the tree holds */
};

struct server_memory {
    void *by_key;
    TAILQ_HEAD(, server) by_use; /* least recent first */
    size_t bytes;
};

static int compare_keys(const void *a, const void *b)
{
    return strcmp(a, b);
}

static size_t bytes_for(const char *key)
{
    return sizeof(struct server) + strlen(key) + 1;
}

static void drop_ticket(struct server_memory *memory, struct server *server, size_t index)
{
    struct ticket *ticket = &server->tickets[index];
    memory->bytes -= ticket->length;
    OPENSSL_clear_free(ticket->bytes, ticket->length);
    memmove(ticket, ticket + 1, (--server->ticket_count - index) * sizeof(*ticket));
}

static void drop_tickets(struct server_memory *memory, struct server *server)
{
    while (server->ticket_count)
        drop_ticket(memory, server, server->ticket_count - 1);
}

static void trim(struct server_memory *memory, size_t bytes)
{
    for (struct server *server = TAILQ_FIRST(&memory->by_use), *next; memory->bytes > bytes; server = next) {
        next = TAILQ_NEXT(server, link);
        drop_tickets(memory, server);
        memory->bytes -= bytes_for(server->key);
        TAILQ_REMOVE(&memory->by_use, server, link);
        tdelete(server->key, &memory->by_key, compare_keys);
        free(server);
    }
}

void resumption_forget_all(struct server_memory *memory)
{
    if (memory)
        trim(memory, 0);
    free(memory);
}

/* Leaves room for one more ticket. */
static struct server *server_of(const struct tls_session *session)
{
    struct server_memory *memory = session->context->servers;
    if (!memory) {
        memory = session->context->servers = heap_zeroed(1, sizeof(*memory));
        TAILQ_INIT(&memory->by_use);
    }
    const char *key = session->server_key;
    trim(memory, MEMORY_BYTES_MAX - TICKET_BYTES_MAX);
    char **found = tfind(key, &memory->by_key, compare_keys);
    struct server *server = found ? CONTAINER_OF(*found, struct server, key) : heap_zeroed(1, bytes_for(key));
    if (found) {
        TAILQ_REMOVE(&memory->by_use, server, link);
    } else {
        span_copy(server->key, span_of(key));
        heap_checked(tsearch(server->key, &memory->by_key, compare_keys));
        memory->bytes += bytes_for(key);
    }
    TAILQ_INSERT_TAIL(&memory->by_use, server, link);
    return server;
}

int resumption_keep(SSL *ssl, SSL_SESSION *resumable)
{
    struct tls_session *session = SSL_get_app_data(ssl);
    session->awaits_admission = false;
    /* A resumed session shows no certificate, so the rules could not be asked about its faults again. */
    if (!session->server_key || !session->context->resumes || session->fault_count ||
        !SSL_SESSION_is_resumable(resumable))
        return 0;
    struct server *server = server_of(session);
    struct server_memory *memory = session->context->servers;
    time_t now = time(NULL), hint = (time_t)SSL_SESSION_get_ticket_lifetime_hint(resumable);
    struct ticket ticket = { .trusted_until = session->trusted_until,
                             .expires = hint ? MIN(session->trusted_until, now + hint) : session->trusted_until };
    int length = now < server->no_resumption_until ? 0 : i2d_SSL_SESSION(resumable, &ticket.bytes);
    if (length <= 0 || length > TICKET_BYTES_MAX) {
        OPENSSL_clear_free(ticket.bytes, (size_t)MAX(length, 0));
        return 0;
    }
    if (SSL_version(ssl) < TLS1_3_VERSION) /* whose one session serves any number of connections */
        drop_tickets(memory, server);
    else if (server->ticket_count == TICKETS_MAX || (server->ticket_count && server->tickets[0].is_used))
        drop_ticket(memory, server, 0);
    ticket.length = (size_t)length;
    memory->bytes += ticket.length;
    server->tickets[server->ticket_count++] = ticket;
    return 0; /* no reference is kept */
}

/* RFC 8446 C.4 would have each ticket used once. The last is kept, since most servers take it again. */
static bool offer_ticket(struct tls_session *session, struct server *server, time_t now)
{
    struct server_memory *memory = session->context->servers;
    while (server->ticket_count && server->tickets[server->ticket_count - 1].expires <= now)
        drop_ticket(memory, server, server->ticket_count - 1);
    if (server->ticket_count == 0)
        return false;
    struct ticket *ticket = &server->tickets[server->ticket_count - 1];
    const unsigned char *next = ticket->bytes;
    SSL_SESSION *resumable = d2i_SSL_SESSION(NULL, &next, (long)ticket->length);
    bool offered = resumable && SSL_set_session(session->ssl, resumable);
    SSL_SESSION_free(resumable);
    session->trusted_until = ticket->trusted_until;
    ticket->is_used = true;
    if (server->ticket_count > 1)
        drop_ticket(memory, server, server->ticket_count - 1);
    return offered;
}

static void leave_out_dhe(SSL *ssl)
{
    char storage[CIPHER_LIST_BYTES_MAX];
    struct text list = TEXT_IN(storage);
    const STACK_OF(SSL_CIPHER) *ciphers = SSL_get_ciphers(ssl);
    for (int i = 0; i < sk_SSL_CIPHER_num(ciphers); i++)
        text_add_format(&list, "%s:", SSL_CIPHER_get_name(sk_SSL_CIPHER_value(ciphers, i)));
    text_add(&list, SPAN("!kDHE\0"));
    if (!list.overflowed && !SSL_set_cipher_list(ssl, storage))
        ERR_clear_error();
}

bool tls_resumption_start(struct tls_session *session, struct span destination)
{
    session->server_key = heap_format("%s %.*s", session->host.text, SPAN_ARGS(destination));
    struct server *server = server_of(session);
    time_t now = time(NULL);
    session->avoids_dhe = now < server->no_dhe_until;
    if (session->avoids_dhe)
        leave_out_dhe(session->ssl);
    return session->offers_resumption = offer_ticket(session, server, now);
}

static void stop_resuming(const struct tls_session *session)
{
    struct server *server = server_of(session);
    drop_tickets(session->context->servers, server);
    server->no_resumption_until = time(NULL) + QUIRK_SECONDS;
}

bool tls_resumption_fall_back(struct tls_session *session)
{
    if (!session->server_key)
        return false;
    /* Browsers do not offer DHE, so they never meet the short primes of a server that prefers it. */
    if (session->failure_reason == SSL_R_DH_KEY_TOO_SMALL && !session->avoids_dhe) {
        server_of(session)->no_dhe_until = time(NULL) + QUIRK_SECONDS;
        return true;
    }
    if (session->offers_resumption)
        stop_resuming(session);
    return session->offers_resumption;
}

void resumption_end(struct tls_session *session)
{
    bool was_ended_by_server = session->state == TLS_FAILED || tls_session_input_ended(session);
    if (session->offers_resumption && tls_session_is_resumed(session) && was_ended_by_server &&
        !session->has_given_plain)
        stop_resuming(session);
    free(session->server_key);
}
