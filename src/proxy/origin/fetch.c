#include "proxy/origin/fetch.h"

#include "base/block_cache.h"
#include "base/clock.h"
#include "http/forwarding.h"
#include "proxy/origin/habits.h"
#include "proxy/origin/hop_setup.h"
#include "proxy/origin/http1_origin.h"
#include "proxy/origin/http2_origin.h"
#include "proxy/origin/protocol_choice.h"
#include "proxy/origin/reuse.h"
#include "proxy/origin/upload.h"
#include "proxy/peers/carp_handover.h"
#include "proxy/peers/health.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"

enum {
    RESENDS_MAX = 2,       /* after a parent's failure, which may well be the origin's */
    HTTP2_RESENDS_MAX = 3, /* to one hop, before HTTP/1.1 is tried */
    INTERIM_RESPONSES_MAX = 100,
};

/* Its inner source is the present try, once that has a connection. */
struct fetch {
    struct source source;
    struct request *request; /* NULL once it is detached */
    struct fetch_options options;
    struct dial dial;
    struct upload upload;
    union {
        struct http1_origin http1;
        struct http2_origin http2; /* if dial.http2 is set */
    };
    int64_t requested_ms;
    unsigned resends, http2_resends;
    unsigned interim_count;
    size_t interim_bytes;
    bool may_reuse, has_given_up_http2;
};

static struct block_cache spare_fetches = { .block_bytes = sizeof(struct fetch), .limit = 64 };

static struct fetch *fetch_of(struct source *source)
{
    return CONTAINER_OF(source, struct fetch, source);
}

static bool may_risk_idle_connection(struct fetch *fetch)
{
    struct request *request = fetch->request;
    return (!request->has_body || upload_may_be_kept(&fetch->upload)) &&
           checks_allow_now(request, &request->config->server_pconn_for_nonretriable);
}

/* An open connection may be closing just now, which matters little to a request that can surely be sent again.
 * A body that is too long for that could also use up the window that all uploads on a connection share. */
static void prepare_for_hop(struct fetch *fetch)
{
    const struct request *request = fetch->request;
    struct dial *dial = &fetch->dial;
    dial->protocols = protocol_choose_for_request(request);
    dial->has_single_try = request->has_body || !http_method_is_idempotent(request->head.method);
    dial->shuns_idle = dial->has_single_try && !may_risk_idle_connection(fetch);
    dial->keeps_to_itself = dial->shuns_idle;
    fetch->has_given_up_http2 = false;
    fetch->may_reuse = true;
    fetch->http2_resends = 0;
}

static bool start_try(struct fetch *fetch)
{
    struct request *request = fetch->request;
    struct dial *dial = &fetch->dial;
    struct connection *connection = dial_advance(dial, fetch->may_reuse, &fetch->source.failure);
    if (!connection)
        return false;
    struct source *upload = &fetch->upload.source;
    fetch->requested_ms = clock_wall_ms();
    if (dial->http2) {
        fetch->source.inner = http2_origin_open(&fetch->http2, dial, &fetch->options, upload);
        return true;
    }
    if (protocol_logs_in_connection(request, dial->hop->peer))
        reuse_reserve(dial);
    if (!dial->reused && !dial->avoids_http2)
        upload_stop_keeping(&fetch->upload);
    fetch->source.inner = http1_origin_open(&fetch->http1, connection, dial, &fetch->options, upload);
    return true;
}

/* RFC 4559 6: without this field, clients do not try such a login through a proxy. A parent must have promised it too.
 */
static bool supports_connection_login(const struct fetch *fetch, const struct http_head *response)
{
    if (response->status != 401 || !fetch->request->config->server_persistent_connections ||
        (dial_proxy(&fetch->dial) && !http_head_lists(response, HTTP_CONNECTION, SPAN("Proxy-Support"))))
        return false;
    struct http_members challenges = { .head = response, .id = HTTP_WWW_AUTHENTICATE };
    for (struct span challenge; http_members_next(&challenges, &challenge);)
        if (protocol_is_connection_login(challenge))
            return true;
    return false;
}

static const char *no_storing_reason(const struct dial *dial, const struct response *response, bool starts_login)
{
    if (response->status == 407)
        return "proxy-login";
    if (dial->tag.client || starts_login)
        return "connection-login";
    if (dial->hop->peer && dial->hop->peer->proxy_only)
        return "proxy-only";
    return dial->certificate_error_allowed ? "bad-certificate" : response->no_storing_reason;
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
    if (response_is_interim(response)) {
        fetch->interim_bytes += http_head_fields_bytes(&head) + head.reason.length;
        if (++fetch->interim_count > INTERIM_RESPONSES_MAX || fetch->interim_bytes > HTTP_HEAD_BYTES_MAX)
            return source_fail(&fetch->source, FAILURE_BAD_RESPONSE, 502,
                               "It has more than 100, or 64 KB of, interim responses.");
    }
    if (head.status == 101 && !switches_as_asked(&head, fetch->request->upgrade))
        return source_fail(&fetch->source, FAILURE_BAD_RESPONSE, 502,
                           "It switches to a protocol that was not asked for.");
    if (head.status == 407 && judge_challenge(fetch) == SOURCE_FAILED)
        return SOURCE_FAILED;
    struct span kept = head.status == 407 ? parent_challenge(&head, arena) : SPAN_EMPTY;
    if (head.status == 101) /* the client must learn which of its offers was taken */
        kept = arena_format(arena, "Upgrade: %.*s\r\nConnection: upgrade\r\n",
                            SPAN_ARGS(http_head_value(&head, HTTP_UPGRADE)));
    bool starts_login = supports_connection_login(fetch, &head);
    if (starts_login)
        kept = SPAN("Proxy-Support: Session-Based-Authentication\r\nConnection: Proxy-Support\r\n");
    http_head_remove_hop_by_hop(&head);
    http_head_add_lines(&head, arena, kept);
    if (head.status >= 200 || head.status == 101)
        forwarding_add_date(&head, clock_wall_seconds(), arena);

    struct response passed = response_from_head(&head, response->length, 0, arena);
    passed.head = head;
    passed.requested_ms = fetch->requested_ms;
    passed.received_ms = clock_wall_ms();
    passed.no_storing_reason = no_storing_reason(&fetch->dial, response, starts_login);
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

static enum loss loss_of(const struct fetch *fetch, const struct response *response)
{
    const struct dial *dial = &fetch->dial;
    if (!response)
        return dial->http2 ? fetch->http2.loss : fetch->http1.loss;
    if (dial->http2)
        return response->status == 421 && dial->protocols != DIAL_HTTP2_NEEDED ? LOSS_WANTS_HTTP1 : LOSS_NONE;
    if (response->status == 408 && dial->reused) /* some servers end an idle connection with that */
        return LOSS_CLOSED;
    return response->status == 505 && dial->avoids_http2 && !dial_proxy(dial) ? LOSS_WANTS_HTTP2 : LOSS_NONE;
}

/* Each resend takes fewer chances: any connection, then a new one, and in the end HTTP/1.1. */
static bool choose_way_after_http2(struct fetch *fetch, enum loss loss)
{
    struct dial *dial = &fetch->dial;
    bool may_be_chance = loss == LOSS_UNHEARD || loss == LOSS_SILENT ||
                         (loss == LOSS_CLOSED && dial->reused && fetch->http2_resends == 0);
    if ((may_be_chance || dial->protocols == DIAL_HTTP2_NEEDED) && fetch->http2_resends < HTTP2_RESENDS_MAX) {
        fetch->may_reuse = ++fetch->http2_resends == 1 && loss != LOSS_SILENT;
        dial->keeps_to_itself |= fetch->http2_resends == HTTP2_RESENDS_MAX;
        return true;
    }
    if (dial->protocols == DIAL_HTTP2_NEEDED)
        return false;
    dial->protocols = DIAL_HTTP1_ONLY;
    fetch->has_given_up_http2 = true;
    return true;
}

static bool rewind_if_harmless(struct fetch *fetch, enum loss loss)
{
    const struct request *request = fetch->request;
    bool is_unheard = loss == LOSS_UNHEARD || loss == LOSS_WANTS_HTTP1 || loss == LOSS_WANTS_HTTP2;
    return (is_unheard || http_method_is_idempotent(request->head.method)) &&
           (!request->has_body || upload_rewind(&fetch->upload));
}

static bool same_hop_may_do_better(struct fetch *fetch, const struct response *response)
{
    struct dial *dial = &fetch->dial;
    enum loss loss = loss_of(fetch, response);
    if (loss == LOSS_NONE)
        return false;
    if (!dial->http2 && (!dial->reused || loss == LOSS_WANTS_HTTP2))
        return protocol_stop_avoiding_http2(dial) && rewind_if_harmless(fetch, loss);
    if (!rewind_if_harmless(fetch, loss)) {
        /* The client's own next try is to fare better. */
        if (!dial->http2)
            habit_note(dial->server, HABIT_DROPS_CONNECTIONS);
        else if (loss == LOSS_WANTS_HTTP1 || loss == LOSS_BROKEN)
            habit_note(dial->server, HABIT_FAILS_HTTP2);
        return false;
    }
    if (dial->http2)
        return choose_way_after_http2(fetch, loss);
    habit_forget(dial->server, HABIT_KEEPS_CONNECTIONS);
    fetch->may_reuse = false;
    return true;
}

static bool prepare_another_try(struct fetch *fetch, const struct response *response)
{
    const struct hop *hop = fetch->dial.hop;
    enum failure_kind kind = source_failure(&fetch->source)->kind;
    if (hop->is_old_owner && kind == FAILURE_TIMEOUT) /* or it would hold up every miss */
        health_note_failure(hop->peer, fetch->request->config->forwarding.dead_peer_timeout_ms, "It does not answer.");
    if (same_hop_may_do_better(fetch, response)) {
        TRACE(fetch->request, "origin", "sending it again%s", fetch->has_given_up_http2 ? ", in HTTP/1.1" : "");
    } else if (another_hop_may_do_better(fetch, response) && dial_move_on(&fetch->dial)) {
        fetch->resends += !hop->is_old_owner;
        prepare_for_hop(fetch);
    } else {
        return false;
    }
    struct body_piece unwanted;
    /* If that is all of the response, the connection can be kept. But a peek also sends, and so would use up the start
     * of an upload that has been rewound. */
    if (response && !fetch->request->has_body)
        source_peek(fetch->source.inner, &unwanted);
    source_close(fetch->source.inner);
    fetch->source.inner = NULL;
    fetch->source.failure.kind = FAILURE_NONE;
    return true;
}

static void note_answer(struct fetch *fetch, const struct response *response)
{
    const struct dial *dial = &fetch->dial;
    struct log_record *log = &fetch->request->log;
    log->server_status = response->status;
    log->server_ms = clock_wall_ms() - fetch->requested_ms;
    upload_stop_keeping(&fetch->upload);
    if (fetch->has_given_up_http2 && response->status != 421)
        habit_note(dial->server, HABIT_FAILS_HTTP2);
    if (dial->reused && !dial->http2)
        habit_note(dial->server, HABIT_KEEPS_CONNECTIONS);
}

static enum source_result head(struct source *source, struct response **response)
{
    struct fetch *fetch = fetch_of(source);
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
    if (result == SOURCE_FAILED)
        fetch->request->log.timed_out = source_failure(source)->kind == FAILURE_TIMEOUT;
    else
        note_answer(fetch, *response);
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
    fetch_of(source)->request = fetch_of(source)->upload.request = NULL;
}

static void close_fetch(struct source *source)
{
    dial_close(&fetch_of(source)->dial);
    upload_close(&fetch_of(source)->upload);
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
    fetch->resends = fetch->interim_count = 0;
    fetch->interim_bytes = 0;
    upload_open(&fetch->upload, request);
    dial_open(&fetch->dial, request, options->arena);
    fetch->dial.asks_old_owner = options->old_copy != OLD_COPY_UNWANTED;
    prepare_for_hop(fetch);
    return &fetch->source;
}
