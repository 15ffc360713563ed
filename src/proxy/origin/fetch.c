#include "proxy/origin/fetch.h"

#include "base/block_cache.h"
#include "base/clock.h"
#include "http/forwarding.h"
#include "proxy/origin/hop_setup.h"
#include "proxy/origin/http1_origin.h"
#include "proxy/peers/carp_handover.h"
#include "proxy/peers/health.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/request/trace.h"

enum {
    RESENDS_MAX = 2 /* after a parent's failure, which may well be the origin's */
};

/* Its inner source is the present try, once that has a connection. */
struct fetch {
    struct source source;
    struct request *request; /* NULL once it is detached */
    struct fetch_options options;
    struct dial dial;
    struct http1_origin http1;
    int64_t requested_ms;
    unsigned resends;
    bool may_repeat;
};

static struct block_cache spare_fetches = { .block_bytes = sizeof(struct fetch), .limit = 64 };

static struct fetch *fetch_of(struct source *source)
{
    return CONTAINER_OF(source, struct fetch, source);
}

/* A kept connection may be closing just now, so it is only for a request that could be sent again. */
static bool is_repeatable(const struct request *request)
{
    return http_method_is_idempotent(request->head.method) && !request->has_body;
}

/* These schemes log in a connection, not a request, so another client must not get it. */
static bool logs_in_the_connection(struct span credentials)
{
    struct span scheme = span_next_word(&credentials);
    return span_equals_nocase(scheme, SPAN("NTLM")) || span_equals_nocase(scheme, SPAN("Negotiate"));
}

static bool start_try(struct fetch *fetch)
{
    struct request *request = fetch->request;
    struct dial *dial = &fetch->dial;
    struct connection *connection = dial_advance(dial, fetch->may_repeat, &fetch->source.failure);
    if (!connection)
        return false;
    const struct peer *parent = dial->hop->peer;
    if (logs_in_the_connection(http_head_value(&request->head, HTTP_AUTHORIZATION)) ||
        (parent && parent_takes_client_login(parent) && logs_in_the_connection(request->proxy_authorization)))
        dial_reserve(dial);
    fetch->source.inner = http1_origin_open(&fetch->http1, connection, dial, &fetch->options);
    fetch->requested_ms = clock_wall_ms();
    return true;
}

static const char *no_storing_reason(const struct dial *dial)
{
    if (dial->tag.client)
        return "connection-login";
    if (dial->hop->peer && dial->hop->peer->proxy_only)
        return "proxy-only";
    return dial->certificate_error_allowed ? "bad-certificate" : NULL;
}

/* A client would take any 407 for this proxy's, and answer it with the password for this proxy. */
static enum source_result judge_challenge(struct fetch *fetch)
{
    const struct peer *proxy = dial_proxy(&fetch->dial);
    if (!proxy)
        return source_fail(&fetch->source, FAILURE_BAD_RESPONSE, 502,
                           "It asks for a proxy's login, but the site is no proxy.");
    if (parent_takes_client_login(proxy) && !fetch->request->facts.cannot_challenge)
        return SOURCE_READY;
    fetch->source.failure = parent_refuses_login;
    return SOURCE_FAILED;
}

static bool switches_as_asked(const struct http_head *response, struct span asked)
{
    for (struct span protocol; http_list_next(&asked, &protocol);)
        if (forwarding_upgrades_to(response, span_cut(&protocol, '/')))
            return true;
    return false;
}

/* Takes out of a head what ends at this hop. */
static enum source_result take_head(struct fetch *fetch, struct response *response)
{
    struct arena *arena = fetch->options.arena;
    struct http_head head = response->head;
    fetch->may_repeat = false;
    if (head.status == 101 && !switches_as_asked(&head, fetch->request->upgrade))
        return source_fail(&fetch->source, FAILURE_BAD_RESPONSE, 502,
                           "It switches to a protocol that was not asked for.");
    if (head.status == 407 && judge_challenge(fetch) == SOURCE_FAILED)
        return SOURCE_FAILED;
    struct span kept = head.status == 407 ? parent_challenge(&head, arena) : SPAN_EMPTY;
    if (head.status == 101) /* the client must learn which of its offers was taken */
        kept = arena_format(arena, "Upgrade: %.*s\r\nConnection: upgrade\r\n",
                            SPAN_ARGS(http_head_value(&head, HTTP_UPGRADE)));
    http_head_remove_hop_by_hop(&head);
    http_head_add_lines(&head, arena, kept);
    if (head.status >= 200 || head.status == 101)
        forwarding_add_date(&head, clock_wall_seconds(), arena);

    struct response passed = response_from_head(&head, response->length, 0, arena);
    passed.head = head;
    passed.requested_ms = fetch->requested_ms;
    passed.received_ms = clock_wall_ms();
    passed.no_storing_reason = head.status == 407 ? "proxy-login" : no_storing_reason(&fetch->dial);
    passed.is_early = response->is_early;
    passed.upgraded = response->upgraded;
    *response = passed;
    return SOURCE_READY;
}

/* response is NULL if the try has failed. */
static bool another_hop_may_do_better(const struct fetch *fetch, const struct response *response)
{
    enum failure_kind kind = source_failure(&fetch->source)->kind;
    if (fetch->dial.hop->is_old_owner)
        return !response || !handover_accepts(&response->head, fetch->options.old_copy);
    if (!fetch->dial.hop->peer || fetch->resends == RESENDS_MAX || fetch->request->has_body ||
        !http_method_is_safe(fetch->request->head.method))
        return false;
    return response ? dial_proxy(&fetch->dial) && response->status >= 502 && response->status <= 504
                    : kind == FAILURE_NO_RESPONSE || kind == FAILURE_BAD_RESPONSE || kind == FAILURE_TIMEOUT;
}

static bool prepare_another_try(struct fetch *fetch, const struct response *response)
{
    const struct hop *hop = fetch->dial.hop;
    enum failure_kind kind = source_failure(&fetch->source)->kind;
    if (hop->is_old_owner && kind == FAILURE_TIMEOUT) /* or it would hold up every miss */
        health_note_failure(hop->peer, fetch->request->config->forwarding.dead_peer_timeout_ms, "It does not answer.");
    if (kind == FAILURE_NO_RESPONSE && fetch->dial.reused && fetch->may_repeat) {
        fetch->may_repeat = false;
    } else if (another_hop_may_do_better(fetch, response) && dial_move_on(&fetch->dial)) {
        fetch->resends += !hop->is_old_owner;
        fetch->may_repeat = is_repeatable(fetch->request);
    } else {
        return false;
    }
    struct body_piece unwanted;
    if (response)
        source_peek(fetch->source.inner, &unwanted); /* if that is all of the body, the connection can be kept */
    source_close(fetch->source.inner);
    fetch->source.inner = NULL;
    fetch->source.failure.kind = FAILURE_NONE;
    return true;
}

static enum source_result head(struct source *source, struct response **response)
{
    struct fetch *fetch = fetch_of(source);
    struct log_record *log = &fetch->request->log;
    enum source_result result;
    do {
        if (!source->inner && !start_try(fetch))
            return source->failure.kind ? SOURCE_FAILED : SOURCE_WAIT;
        result = source_head(source->inner, response);
        if (result == SOURCE_READY)
            result = take_head(fetch, *response);
        if (result == SOURCE_READY)
            TRACE(fetch->request, "origin", "it answers %u after %jd ms", (*response)->status,
                  (intmax_t)(clock_wall_ms() - fetch->requested_ms));
        else if (result == SOURCE_FAILED)
            TRACE(fetch->request, "origin", "%s", source_failure(source)->cause);
        if (result == SOURCE_WAIT || (result == SOURCE_READY && response_is_interim(*response)))
            return result;
    } while (prepare_another_try(fetch, result == SOURCE_READY ? *response : NULL));
    if (result == SOURCE_FAILED) {
        log->timed_out = source_failure(source)->kind == FAILURE_TIMEOUT;
        return result;
    }
    log->server_status = (*response)->status;
    log->server_ms = clock_wall_ms() - fetch->requested_ms;
    return result;
}

static void consume(struct source *source, size_t bytes)
{
    struct fetch *fetch = fetch_of(source);
    source_consume(source->inner, bytes);
    if (!fetch->request)
        return;
    fetch->request->log.server_body_bytes += bytes;
    fetch->request->log.server_ms = clock_wall_ms() - fetch->requested_ms;
}

static void detach(struct source *source, struct task *owner)
{
    fetch_of(source)->request = NULL;
}

static void close_fetch(struct source *source)
{
    dial_close(&fetch_of(source)->dial);
    block_cache_release(&spare_fetches, fetch_of(source), sizeof(struct fetch));
}

struct source *fetch_open(const struct handler *handler, struct request *request, const struct fetch_options *options)
{
    static const struct source_operations operations = {
        .head = head, .consume = consume, .detach = detach, .close = close_fetch
    };
    struct fetch *fetch = block_cache_acquire(&spare_fetches, sizeof(*fetch));
    fetch->source = (struct source){ &operations };
    fetch->request = request;
    fetch->options = *options;
    fetch->resends = 0;
    fetch->may_repeat = is_repeatable(request);
    dial_open(&fetch->dial, request, options->arena);
    fetch->dial.asks_old_owner = options->old_copy != OLD_COPY_UNWANTED;
    return &fetch->source;
}
