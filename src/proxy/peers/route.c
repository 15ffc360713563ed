#include "proxy/peers/route.h"

#include "proxy/peers/carp_handover.h"
#include "proxy/peers/health.h"
#include "proxy/peers/parent_choice.h"
#include "proxy/policy/checks.h"

enum {
    HTTPS_PORT = 443
};

static void release_peers(void *peers)
{
    peers_release(peers);
}

static struct route *route_of(struct request *request)
{
    if (!request->route) {
        request->route = arena_zeroed(&request->arena, sizeof(*request->route));
        request->route->peers = peers_acquire();
        request_at_end(request, release_peers, request->route->peers);
    }
    return request->route;
}

void route_note_request(struct request *request)
{
    if (request->config->access.ring_access.count == 0 || request_method_is(request, SPAN("CONNECT")))
        return;
    if (!http_method_is_safe(request->head.method)) {
        handover_note_change(request->url.text);
        return;
    }
    const struct peer *old_owner = handover_read_field(request);
    if (old_owner)
        route_of(request)->old_owner = old_owner;
}

/* Returns false while it waits. */
static bool ask_rules(struct route *route, struct request *request)
{
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    for (; route->stage < ROUTE_DECIDED; route->stage++) {
        enum verdict verdict = VERDICT_DENY;
        if (route->stage == ROUTE_ASKS_RING_ACCESS && route->old_owner) {
            verdict = handover_decide(request);
            if (verdict != VERDICT_ALLOW && !verdict_needs_fact(verdict))
                route->old_owner = NULL;
        } else if (route->stage == ROUTE_ASKS_ALWAYS_DIRECT && settings->always_direct.count) {
            verdict = checks_decide(request, &settings->always_direct);
            route->always_direct = verdict == VERDICT_ALLOW;
        } else if (route->stage == ROUTE_ASKS_NEVER_DIRECT && settings->never_direct.count && !route->always_direct) {
            verdict = checks_decide(request, &settings->never_direct);
            route->never_direct = verdict == VERDICT_ALLOW;
        }
        if (verdict_needs_fact(verdict))
            return false;
    }
    return true;
}

/* Through a tunnel from here, a client would pass a parent's ring_access as this proxy. */
static bool may_tunnel_into_ring(const struct route *route, const struct request *request)
{
    if (!request_method_is(request, SPAN("CONNECT")) || request->url.port == HTTPS_PORT)
        return false;
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    for (size_t i = 0; i < settings->peer_count; i++)
        if (settings->peers[i].selection == PEER_CARP && settings->peers[i].port == request->url.port)
            return true;
    return false;
}

/* Whether a parent's cache is likely to be of use. */
static bool is_hierarchical(const struct request *request)
{
    return request_method_is(request, SPAN("TRACE")) ||
           (request_method_is(request, SPAN("GET")) && !http_head_has(&request->head, HTTP_AUTHORIZATION));
}

static void add_origin(struct route *route, const struct request *request)
{
    bool is_original = request->client.intercepted && !request->client_url.length;
    route->hops[route->hop_count++] = (struct hop){ .code = is_original ? "ORIGINAL_DST" : "HIER_DIRECT" };
}

static void choose_hops(struct route *route, struct request *request)
{
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    bool direct = !route->never_direct && !may_tunnel_into_ring(route, request);
    bool wants_parents = !route->always_direct && (!settings->nonhierarchical_direct || is_hierarchical(request));
    if (route->old_owner && !request->client.host_unverified && health_allows(route->old_owner))
        route->hops[route->hop_count++] =
            (struct hop){ .peer = route->old_owner, .code = "SIBLING_HIT", .is_old_owner = true };
    if (direct && settings->prefer_direct)
        add_origin(route, request);
    if (settings->peer_count && !request->client.host_unverified && (!direct || wants_parents))
        parent_choice_add(route, request, direct);
    if (direct && !settings->prefer_direct)
        add_origin(route, request);
}

const struct route *route_plan(struct request *request, struct failure *failure)
{
    struct route *route = route_of(request);
    if (route->stage != ROUTE_PLANNED) {
        if (!ask_rules(route, request))
            return NULL;
        route->stage = ROUTE_PLANNED;
        if (!checks_allow_now(request, &request->config->access.miss_access))
            route->failure =
                (struct failure){ FAILURE_FORWARDING_DENIED, 403, "This proxy's rules allow only what is in its cache.",
                                  .is_by_rule = true };
        else
            choose_hops(route, request);
    }
    *failure = route->failure;
    return failure->kind ? NULL : route;
}
