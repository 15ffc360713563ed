#include "proxy/peers/route.h"

#include "proxy/peers/carp_handover.h"
#include "proxy/peers/health.h"
#include "proxy/peers/parent_choice.h"
#include "proxy/policy/checks.h"

enum {
    HTTPS_PORT = 443
};

static void release_peers(struct transaction *transaction, void *peers)
{
    peers_release(peers);
}

static struct route *route_of(struct transaction *transaction)
{
    if (!transaction->route) {
        transaction->route = arena_zeroed(&transaction->arena, sizeof(*transaction->route));
        transaction->route->peers = peers_acquire();
        transaction_at_end(transaction, release_peers, transaction->route->peers);
    }
    return transaction->route;
}

void route_note_request(struct transaction *transaction)
{
    if (transaction->config->access.ring_access.count == 0 || transaction_method_is(transaction, SPAN("CONNECT")))
        return;
    if (!http_method_is_safe(transaction->request.method)) {
        handover_note_change(transaction->url.text);
        return;
    }
    const struct peer *old_owner = handover_read_field(transaction);
    if (old_owner)
        route_of(transaction)->old_owner = old_owner;
}

/* Returns false while it waits. */
static bool ask_rules(struct route *route, struct transaction *transaction)
{
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    for (; route->stage < ROUTE_DECIDED; route->stage++) {
        enum verdict verdict = VERDICT_DENY;
        if (route->stage == ROUTE_ASKS_RING_ACCESS && route->old_owner) {
            verdict = handover_decide(transaction);
            if (verdict != VERDICT_ALLOW && !verdict_needs_fact(verdict))
                route->old_owner = NULL;
        } else if (route->stage == ROUTE_ASKS_ALWAYS_DIRECT && settings->always_direct.count) {
            verdict = checks_decide(transaction, &settings->always_direct);
            route->always_direct = verdict == VERDICT_ALLOW;
        } else if (route->stage == ROUTE_ASKS_NEVER_DIRECT && settings->never_direct.count && !route->always_direct) {
            verdict = checks_decide(transaction, &settings->never_direct);
            route->never_direct = verdict == VERDICT_ALLOW;
        }
        if (verdict_needs_fact(verdict))
            return false;
    }
    return true;
}

/* Through a tunnel from here, a client would pass a parent's ring_access as this proxy. */
static bool may_tunnel_into_ring(const struct route *route, const struct transaction *transaction)
{
    if (!transaction_method_is(transaction, SPAN("CONNECT")) || transaction->url.port == HTTPS_PORT)
        return false;
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    for (size_t i = 0; i < settings->peer_count; i++)
        if (settings->peers[i].selection == PEER_CARP && settings->peers[i].port == transaction->url.port)
            return true;
    return false;
}

/* Whether a parent's cache is likely to be of use. */
static bool is_hierarchical(const struct transaction *transaction)
{
    return transaction_method_is(transaction, SPAN("TRACE")) ||
           (transaction_method_is(transaction, SPAN("GET")) &&
            !http_head_has(&transaction->request, HTTP_AUTHORIZATION));
}

static void add_origin(struct route *route, const struct transaction *transaction)
{
    bool is_original = transaction->client.intercepted && !transaction->client_url.length;
    route->hops[route->hop_count++] = (struct hop){ .code = is_original ? "ORIGINAL_DST" : "HIER_DIRECT" };
}

static void choose_hops(struct route *route, struct transaction *transaction)
{
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    bool direct = !route->never_direct && !may_tunnel_into_ring(route, transaction);
    bool wants_parents = !route->always_direct && (!settings->nonhierarchical_direct || is_hierarchical(transaction));
    if (route->old_owner && !transaction->client.host_unverified && health_allows(route->old_owner))
        route->hops[route->hop_count++] =
            (struct hop){ .peer = route->old_owner, .code = "SIBLING_HIT", .is_old_owner = true };
    if (direct && settings->prefer_direct)
        add_origin(route, transaction);
    if (settings->peer_count && !transaction->client.host_unverified && (!direct || wants_parents))
        parent_choice_add(route, transaction);
    if (direct && !settings->prefer_direct)
        add_origin(route, transaction);
}

const struct route *route_plan(struct transaction *transaction, struct failure *failure)
{
    struct route *route = route_of(transaction);
    if (route->stage != ROUTE_PLANNED) {
        if (!ask_rules(route, transaction))
            return NULL;
        route->stage = ROUTE_PLANNED;
        const struct rules *miss_access = &transaction->config->access.miss_access;
        if (miss_access->count && !rules_allow_now(miss_access, checks_facts(transaction)))
            route->failure = (struct failure){ FAILURE_FORWARDING_DENIED, 403,
                                               "This proxy's rules allow only what is in its cache." };
        else
            choose_hops(route, transaction);
    }
    *failure = route->failure;
    return failure->kind ? NULL : route;
}
