#include "proxy/peers/parent_choice.h"

#include "proxy/peers/health.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"

struct selection {
    struct route *route;
    const struct peer *peers;
    size_t count;
    bool allowed[PEERS_MAX]; /* by cache_peer_access, and not on the route yet */
};

static bool is_available(const struct selection *selection, const struct peer *peer)
{
    return selection->allowed[peer - selection->peers] && health_allows(peer);
}

static bool add(struct selection *selection, const struct peer *peer, const char *code, const struct peer *old_owner)
{
    struct route *route = selection->route;
    if (route->hop_count == ROUTE_HOPS_MAX - 1)
        return false;
    route->hops[route->hop_count++] =
        (struct hop){ .peer = peer, .code = code, .old_owner = old_owner == peer ? NULL : old_owner };
    selection->allowed[peer - selection->peers] = false;
    return true;
}

static const struct peer *best_of(const struct selection *selection, const struct carp_array *array,
                                  const double *scores)
{
    size_t best = array->count;
    for (size_t i = 0; i < array->count; i++)
        if ((best == array->count || scores[i] > scores[best]) && is_available(selection, array->members[i].peer))
            best = i;
    return best < array->count ? array->members[best].peer : NULL;
}

static void add_by_score(struct selection *selection, const struct carp_array *array, struct span key, const char *code,
                         const struct peer *old_owner)
{
    double scores[PEERS_MAX];
    carp_score(array, key, scores);
    const struct peer *peer;
    do
        peer = best_of(selection, array, scores);
    while (peer && add(selection, peer, code, old_owner));
}

static const struct peer *find_old_owner(const struct selection *selection, struct span url)
{
    const struct peers *peers = selection->route->peers;
    if (!peers->config->forwarding.has_two_rings)
        return NULL;
    double scores[PEERS_MAX];
    carp_score(&peers->old_ring, url, scores);
    return best_of(selection, &peers->old_ring, scores);
}

static void add_hashed(struct selection *selection, struct transaction *transaction)
{
    const struct peers *peers = selection->route->peers;
    if (peers->by_source.count) {
        char storage[ADDRESS_TEXT_BYTES];
        struct text client = TEXT_IN(storage);
        address_format(&client, &transaction->client.peer.address);
        add_by_score(selection, &peers->by_source, text_span(&client), "SOURCEHASH_PARENT", NULL);
    }
    if (login_user(transaction).length)
        add_by_score(selection, &peers->by_user, login_user(transaction), "USERHASH_PARENT", NULL);
    struct span url = transaction->url.text;
    add_by_score(selection, &peers->new_ring, url, "CARP", find_old_owner(selection, url));
}

/* Each earns its weight in every round, and the richest pays for the round. That spreads a heavy one's turns evenly. */
static void add_next_in_turn(struct selection *selection)
{
    struct peer_state *states = selection->route->peers->states, *richest = NULL;
    int64_t round = 0;
    for (size_t i = 0; i < selection->count; i++) {
        const struct peer *peer = &selection->peers[i];
        if (peer->selection != PEER_ROUND_ROBIN || !is_available(selection, peer))
            continue;
        states[i].credit += (int64_t)peer->weight;
        round += (int64_t)peer->weight;
        if (!richest || states[i].credit > richest->credit)
            richest = &states[i];
    }
    if (!richest)
        return;
    richest->credit -= round;
    add(selection, &selection->peers[richest - states], "ROUNDROBIN_PARENT", NULL);
}

void selection_add_parents(struct route *route, struct transaction *transaction)
{
    const struct forwarding_settings *settings = &route->peers->config->forwarding;
    struct selection selection = { route, settings->peers, settings->peer_count };
    struct acl_facts *facts = checks_facts(transaction);
    for (size_t i = 0; i < selection.count; i++) {
        const struct peer *peer = &selection.peers[i];
        facts->peer_name = span_of(peer->name);
        selection.allowed[i] = !peer->is_sibling && rules_allow_now(&peer->access, facts);
    }
    facts->peer_name = SPAN_EMPTY;

    size_t first = route->hop_count;
    add_hashed(&selection, transaction);
    if (route->hop_count == first)
        add_next_in_turn(&selection);
    for (size_t i = 0; i < selection.count; i++)
        if (is_available(&selection, &selection.peers[i]))
            add(&selection, &selection.peers[i], route->hop_count == first ? "FIRSTUP_PARENT" : "ANY_OLD_PARENT", NULL);
    for (size_t i = 0; i < selection.count && route->hop_count == 0; i++)
        if (selection.peers[i].is_default && selection.allowed[i])
            add(&selection, &selection.peers[i], "DEFAULT_PARENT", NULL);
}
