#include "proxy/peers/health.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/hash.h"

/* A parent whose last attempt failed. */
struct failing_parent {
    uint64_t id, failures;
    int64_t rests_until_ms; /* 0 unless it is down */
};

static struct failing_parent failing_parents[PEERS_MAX];
static size_t failing_count;

static uint64_t id_of(const struct peer *peer)
{
    return hash64(span_of(peer->host), peer->port);
}

static struct failing_parent *find(const struct peer *peer)
{
    uint64_t id = failing_count ? id_of(peer) : 0;
    for (size_t i = 0; i < failing_count; i++)
        if (failing_parents[i].id == id)
            return &failing_parents[i];
    return NULL;
}

bool health_allows(const struct peer *peer)
{
    const struct failing_parent *failing = find(peer);
    return !failing || clock_steady_ms() >= failing->rests_until_ms;
}

void health_note_attempt(const struct peer *peer, int64_t rest_ms)
{
    struct failing_parent *failing = find(peer);
    if (failing && failing->rests_until_ms)
        failing->rests_until_ms = clock_steady_ms() + rest_ms;
}

void health_note_failure(const struct peer *peer, int64_t rest_ms, const char *cause)
{
    struct failing_parent *failing = find(peer);
    if (!failing) {
        failing = &failing_parents[failing_count < PEERS_MAX ? failing_count++ : id_of(peer) % PEERS_MAX];
        *failing = (struct failing_parent){ .id = id_of(peer) };
    }
    if (++failing->failures < peer->connect_fail_limit)
        return;
    if (!failing->rests_until_ms)
        diag_warning("parent %s is down: %s", peer->name, cause);
    failing->rests_until_ms = clock_steady_ms() + rest_ms;
}

void health_note_success(const struct peer *peer)
{
    struct failing_parent *failing = find(peer);
    if (!failing)
        return;
    if (failing->rests_until_ms)
        diag_info("parent %s is up again", peer->name);
    *failing = failing_parents[--failing_count];
}
