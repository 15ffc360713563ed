/* Runs a real worker, with a memory cache, over one client connection. The input is what the client sends and,
 * after each form feed, what the origin sends on its next connection. The linker replaces connecting with a socket
 * pair and makes name lookups fail, so nothing leaves the process. */
#include "base/diag.h"
#include "base/hash.h"
#include "fuzz.h"
#include "http/http1_head.h"
#include "net/pool.h"
#include "net/resolver.h"
#include "proxy/client/accept.h"
#include "proxy/client/port_tls.h"
#include "proxy/peers/peers.h"
#include "proxy/policy/policy.h"
#include "proxy/report/report.h"
#include "proxy/serve/respond.h"

#include <ares.h>
#include <errno.h>
#include <unistd.h>

enum {
    ENDS_MAX = 32
};

/* The far end of a connection. The first is the client. */
static struct far_end {
    int descriptor;
    struct buffer received;
} peers[ENDS_MAX];
static size_t peer_count;
static struct span script;
static uint64_t input_number;

/* Returns the worker's end. The peer has said all that it has to say, and still listens. */
static int add_peer(void)
{
    int ends[2];
    struct span words = span_cut(&script, '\f');
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) != 0 ||
        write(ends[0], words.data, words.length) != (ssize_t)words.length || shutdown(ends[0], SHUT_WR) != 0)
        diag_fatal("cannot play a peer: %s", strerror(errno));
    peers[peer_count++].descriptor = ends[0];
    return ends[1];
}

int __wrap_connect(int descriptor, const struct sockaddr *address, socklen_t length);
void __wrap_ares_getaddrinfo(ares_channel channel, const char *name, const char *service,
                             const struct ares_addrinfo_hints *hints, ares_addrinfo_callback done, void *context);
void __wrap_ares_gethostbyaddr(ares_channel channel, const void *address, int length, int family,
                               ares_host_callback done, void *context);

int __wrap_connect(int descriptor, const struct sockaddr *address, socklen_t length)
{
    if (peer_count == ENDS_MAX || script.length == 0) {
        errno = ECONNREFUSED;
        return -1;
    }
    int end = add_peer();
    dup2(end, descriptor);
    return close(end);
}

void __wrap_ares_getaddrinfo(ares_channel channel, const char *name, const char *service,
                             const struct ares_addrinfo_hints *hints, ares_addrinfo_callback done, void *context)
{
    done(context, ARES_ENOTFOUND, 0, NULL);
}

void __wrap_ares_gethostbyaddr(ares_channel channel, const void *address, int length, int family,
                               ares_host_callback done, void *context)
{
    done(context, ARES_ENOTFOUND, 0, NULL);
}

struct store_key __real_store_key_of(enum store_key_space space, struct span name);
struct store_key __wrap_store_key_of(enum store_key_space space, struct span name);

/* No input finds what another stored, so a failure can be repeated alone. A new store each time would be too slow. */
struct store_key __wrap_store_key_of(enum store_key_space space, struct span name)
{
    struct store_key key = __real_store_key_of(space, name);
    return (struct store_key){ key.low ^ hash64(name, input_number), key.high + input_number };
}

static enum step_result step_no_own_pages(struct transaction *transaction)
{
    return respond_with_error(transaction, FAILURE_BAD_URL, 404, "The proxy's own pages are left out.");
}

static void open_features(void)
{
    const struct feature *features[] = { &report_feature, &port_tls_feature, &policy_feature, &peers_feature };
    for (size_t i = 0; i < COUNT_OF(features); i++) {
        if (features[i]->check && !features[i]->check(worker.config, NULL))
            diag_fatal("the fuzzer's own configuration is refused");
        features[i]->prepare(worker.config);
        features[i]->configure(worker.config);
    }
}

static void open_worker(void)
{
    const char *path = fuzz_file("http_port 3128\nhttp_access allow all\naccess_log none\nvisible_hostname fuzz\n");
    worker.config = config_load(path, "rockpool", NULL);
    assert(worker.config);
    loop_open();
    resolver_configure(&(struct resolver_settings){ 0 });
    static const struct store_settings settings = {
        .workers = 1,
        .memory_bytes = 4 * MIB,
        .object_bytes_max = UINT64_MAX,
        .memory_object_bytes_max = 512 * KIB,
    };
    store_client_open(&worker.store, store_create(&settings), 0);
    static struct service_state service;
    worker.service = &service;
    upper_layers = (struct upper_layers){ .serve_admin = step_no_own_pages, .decrypt = accept_bumped };
    open_features();
}

static void listen_to_peers(void)
{
    char bytes[4096];
    for (size_t i = 0; i < peer_count; i++)
        for (ssize_t count; (count = read(peers[i].descriptor, bytes, sizeof(bytes))) > 0;)
            buffer_append(&peers[i].received, (struct span){ bytes, (size_t)count });
}

/* Whatever came in, the first head that goes out to each side is clear. */
static void check_received(struct span text, bool is_request, struct arena *arena)
{
    size_t searched = 0;
    struct http_head head;
    struct http1_framing framing;
    struct http1_error error;
    text = span_first(text, http1_head_length(text, &searched));
    bool clear = is_request ? http1_parse_request(text, arena, &head, &framing, &error)
                            : http1_parse_response(text, false, arena, &head, &framing, &error);
    assert(clear && !http_head_has(&head, HTTP_PROXY_AUTHORIZATION) && !http_head_has(&head, HTTP_KEEP_ALIVE));
}

void fuzz_one(struct span input, struct arena *arena)
{
    if (!worker.config)
        open_worker();
    input_number++;
    pool_open(worker.config->server_idle_pconn_timeout_ms);

    script = input;
    accept_client(add_peer(), &(struct endpoint){ .port = 1 }, &worker.config->ports[0].endpoint);
    /* All peers have ended their input, so a transaction that stays is stuck, and shows as a timeout. */
    while (!LIST_EMPTY(&worker.activities)) {
        store_client_prepare_turn(&worker.store);
        loop_turn();
        listen_to_peers();
    }
    pool_close();

    bool may_tunnel = memmem(input.data, input.length, "CONNECT", strlen("CONNECT"));
    while (peer_count) {
        struct far_end *peer = &peers[--peer_count];
        if (buffer_length(&peer->received) && (peer_count == 0 || !may_tunnel))
            check_received(buffer_span(&peer->received), peer_count > 0, arena);
        buffer_clear(&peer->received);
        close(peer->descriptor);
    }
}
