#include "proxy/peers/health.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/hash.h"

/* A parent whose last attempt failed. */
struct ailment {
    uint64_t id, failures;
    int64_t rests_until_ms; /* 0 unless it is down */
};

static struct ailment ailments[PEERS_MAX];
static size_t ailment_count;

static uint64_t id_of(const struct peer *peer)
{
    return hash64(span_of(peer->host), peer->port);
}

static struct ailment *find(const struct peer *peer)
{
    uint64_t id = ailment_count ? id_of(peer) : 0;
    for (size_t i = 0; i < ailment_count; i++)
        if (ailments[i].id == id)
            return &ailments[i];
    return NULL;
}

bool health_allows(const struct peer *peer)
{
    const struct ailment *ailment = find(peer);
    return !ailment || clock_steady_ms() >= ailment->rests_until_ms;
}

void health_note_attempt(const struct peer *peer, int64_t rest_ms)
{
    struct ailment *ailment = find(peer);
    if (ailment && ailment->rests_until_ms)
        ailment->rests_until_ms = clock_steady_ms() + rest_ms;
}

void health_note_failure(const struct peer *peer, int64_t rest_ms, const char *cause)
{
    struct ailment *ailment = find(peer);
    if (!ailment) {
        ailment = &ailments[ailment_count < PEERS_MAX ? ailment_count++ : id_of(peer) % PEERS_MAX];
        *ailment = (struct ailment){ .id = id_of(peer) };
    }
    if (++ailment->failures < peer->connect_fail_limit)
        return;
    if (!ailment->rests_until_ms)
        diag_warning("parent %s is down: %s", peer->name, cause);
    ailment->rests_until_ms = clock_steady_ms() + rest_ms;
}

void health_note_success(const struct peer *peer)
{
    struct ailment *ailment = find(peer);
    if (!ailment)
        return;
    if (ailment->rests_until_ms)
        diag_info("parent %s is up again", peer->name);
    *ailment = ailments[--ailment_count];
}
