#include "proxy/peers/peers.h"

#include "base/hash.h"
#include "base/heap.h"
#include "proxy/peers/carp_handover.h"
#include "tls/client.h"
#include "tls/trust.h"

#include <stdio.h>

static struct peers *present;

static struct tls_context *open_context(const struct tls_options *options, struct span intermediates,
                                        const char **problem)
{
    struct tls_client_settings settings = {
        .protocol = { .min_version = options->min_version, .cipher = options->ciphers, .options = options->options },
        .identity = { .certificates = options->certificate_pem, .key = options->key_pem },
        .authorities = options->authorities_pem,
        .revocations = options->revocations_pem,
        .intermediates = intermediates,
        .without_default_ca = options->no_default_authorities,
        .without_resumption = options->no_session_reuse,
        .dont_verify_peer = options->dont_verify_peer,
        .dont_verify_domain = options->dont_verify_domain,
    };
    return tls_client_open(&settings, problem);
}

struct tls_context *peers_tls_context(struct peers *peers, const struct peer *peer, const char **problem)
{
    const struct config *config = peers->config;
    struct tls_context **context = peer ? &peers->states[peer - config->forwarding.peers].tls : &peers->origin_tls;
    if (!*context)
        *context = open_context(peer ? &peer->tls : &config->tls.outgoing, config->tls.intermediates_pem, problem);
    return *context;
}

struct peers *peers_acquire(void)
{
    present->references++;
    return present;
}

void peers_release(struct peers *peers)
{
    if (!peers || --peers->references)
        return;
    for (size_t i = 0; i < peers->config->forwarding.peer_count; i++)
        tls_context_release(peers->states[i].tls);
    tls_context_release(peers->origin_tls);
    carp_close(&peers->new_ring);
    carp_close(&peers->old_ring);
    carp_close(&peers->by_source);
    carp_close(&peers->by_user);
    config_free(peers->config);
    free(peers->states);
    free(peers);
}

static void let_go(void)
{
    peers_release(present);
    present = NULL;
}

static void configure(const struct config *config)
{
    let_go();
    const struct forwarding_settings *settings = &config->forwarding;
    present = heap_allocate(sizeof(*present));
    *present = (struct peers){
        .config = config_share(config),
        .pool_seed = random64(),
        .new_ring = carp_open(settings, PEER_CARP, PEER_RING_NEW),
        .old_ring = carp_open(settings, PEER_CARP, PEER_RING_OLD),
        .by_source = carp_open(settings, PEER_SOURCE_HASH, 0),
        .by_user = carp_open(settings, PEER_USER_HASH, 0),
        .states = heap_zeroed(settings->peer_count + 1, sizeof(*present->states)),
        .references = 1,
    };
}

static bool check_tls(const struct tls_options *options, struct span intermediates, struct line_place place,
                      diag_sink *sink)
{
    const char *problem;
    struct tls_context *context = open_context(options, intermediates, &problem);
    bool opened = context != NULL;
    tls_context_release(context);
    if (opened)
        return true;
    char *line = place.file ? heap_format("%s:%u: %s\n", place.file, place.line, problem)
                            : heap_format("tls_outgoing_options: %s\n", problem);
    if (sink)
        sink(span_of(line));
    else
        fputs(line, stderr);
    free(line);
    return false;
}

static bool check(const struct config *config, diag_sink *sink)
{
    /* Workers cannot read them, and a reload may turn default-ca on. */
    static bool has_system_trust;
    if (!has_system_trust)
        tls_trust_load_system();
    has_system_trust = true;

    bool passed = check_tls(&config->tls.outgoing, config->tls.intermediates_pem, config->tls.outgoing_place, sink);
    for (size_t i = 0; i < config->forwarding.peer_count; i++) {
        const struct peer *peer = &config->forwarding.peers[i];
        if (peer->uses_tls)
            passed &= check_tls(&peer->tls, SPAN_EMPTY, peer->place, sink);
    }
    return passed;
}

static void prepare(const struct config *config)
{
    handover_prepare();
}

const struct feature peers_feature = { .check = check, .prepare = prepare, .configure = configure, .close = let_go };
