#include "proxy/peers/parent_choice.h"

#include "proxy/peers/health.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"

struct choice {
    struct route *route;
    const struct peer *peers;
    size_t count;
    bool allowed[PEERS_MAX]; /* by cache_peer_access, and not on the route yet */
};

static bool is_available(const struct choice *choice, const struct peer *peer)
{
    return choice->allowed[peer - choice->peers] && health_allows(peer);
}

static bool add(struct choice *choice, const struct peer *peer, const char *code, const struct peer *old_owner)
{
    struct route *route = choice->route;
    if (route->hop_count == ROUTE_HOPS_MAX - 1)
        return false;
    route->hops[route->hop_count++] =
        (struct hop){ .peer = peer, .code = code, .old_owner = old_owner == peer ? NULL : old_owner };
    choice->allowed[peer - choice->peers] = false;
    return true;
}

static const struct peer *best_of(const struct choice *choice, const struct carp_array *array, const double *scores)
{
    size_t best = array->count;
    for (size_t i = 0; i < array->count; i++)
        if ((best == array->count || scores[i] > scores[best]) && is_available(choice, array->members[i].peer))
            best = i;
    return best < array->count ? array->members[best].peer : NULL;
}

static void add_by_score(struct choice *choice, const struct carp_array *array, struct span key, const char *code,
                         const struct peer *old_owner)
{
    double scores[PEERS_MAX];
    carp_score(array, key, scores);
    const struct peer *peer;
    do
        peer = best_of(choice, array, scores);
    while (peer && add(choice, peer, code, old_owner));
}

static const struct peer *find_old_owner(const struct choice *choice, struct span url)
{
    const struct peers *peers = choice->route->peers;
    if (!peers->config->forwarding.has_two_rings)
        return NULL;
    double scores[PEERS_MAX];
    carp_score(&peers->old_ring, url, scores);
    return best_of(choice, &peers->old_ring, scores);
}

static void add_hashed(struct choice *choice, struct request *request)
{
    const struct peers *peers = choice->route->peers;
    if (peers->by_source.count) {
        char storage[ADDRESS_TEXT_BYTES];
        struct text client = TEXT_IN(storage);
        address_format(&client, &request->client.peer.address);
        add_by_score(choice, &peers->by_source, text_span(&client), "SOURCEHASH_PARENT", NULL);
    }
    if (request_user(request).length)
        add_by_score(choice, &peers->by_user, request_user(request), "USERHASH_PARENT", NULL);
    struct span url = request->url.text;
    add_by_score(choice, &peers->new_ring, url, "CARP", find_old_owner(choice, url));
}

/* Each earns its weight in every round, and the richest pays for the round. That spreads a heavy one's turns evenly. */
static void add_next_in_turn(struct choice *choice)
{
    struct peer_state *states = choice->route->peers->states, *richest = NULL;
    int64_t round = 0;
    for (size_t i = 0; i < choice->count; i++) {
        const struct peer *peer = &choice->peers[i];
        if (peer->selection != PEER_ROUND_ROBIN || !is_available(choice, peer))
            continue;
        states[i].credit += (int64_t)peer->weight;
        round += (int64_t)peer->weight;
        if (!richest || states[i].credit > richest->credit)
            richest = &states[i];
    }
    if (!richest)
        return;
    richest->credit -= round;
    add(choice, &choice->peers[richest - states], "ROUNDROBIN_PARENT", NULL);
}

void parent_choice_add(struct route *route, struct request *request, bool may_go_direct)
{
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    struct choice choice = { route, settings->peers, settings->peer_count };
    struct acl_facts *facts = checks_facts(request);
    for (size_t i = 0; i < choice.count; i++) {
        const struct peer *peer = &choice.peers[i];
        facts->peer_name = span_of(peer->name);
        choice.allowed[i] = !peer->is_sibling && checks_allow_now(request, &peer->access);
    }
    facts->peer_name = SPAN_EMPTY;

    size_t first = route->hop_count;
    add_hashed(&choice, request);
    if (route->hop_count == first)
        add_next_in_turn(&choice);
    for (size_t i = 0; i < choice.count; i++)
        if (is_available(&choice, &choice.peers[i]))
            add(&choice, &choice.peers[i], route->hop_count == first ? "FIRSTUP_PARENT" : "ANY_OLD_PARENT", NULL);
    for (size_t i = 0; i < choice.count && route->hop_count == first && !may_go_direct; i++)
        if (choice.peers[i].is_default && choice.allowed[i])
            add(&choice, &choice.peers[i], "DEFAULT_PARENT", NULL);
}
