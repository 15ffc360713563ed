#include "proxy/runtime/watchers.h"

#include "acl/address_set.h"
#include "acl/pattern.h"
#include "ipc/shared.h"
#include "proxy/runtime/worker.h"

#include <stdio.h>

#define RING_BYTES (512 * KIB)

/* Its owner writes the texts and then the epoch. A worker that reads them halfway sees a new epoch afterwards. */
struct watcher_slot {
    _Atomic unsigned owner; /* the worker's number plus one, or 0 */
    _Atomic uint64_t epoch;
    size_t client_length, url_length;
    char client[WATCH_TEXT_BYTES_MAX], url[WATCH_TEXT_BYTES_MAX];
};

static struct {
    _Atomic unsigned watched;
    _Atomic uint64_t last_epoch;
    struct watcher_slot slots[WATCHERS_MAX];
} * shared;

static struct log_channel *channels[WATCHERS_MAX];

/* What this worker has compiled of each slot. */
static struct compiled_slot {
    uint64_t epoch;
    struct set_draft clients;
    struct stash stash;
    const struct pattern *url;
} compiled_slots[WATCHERS_MAX];

static _Atomic unsigned none;
_Atomic unsigned *watched_slots = &none;

static const char *compile(struct compiled_slot *compiled, struct span client, struct span url)
{
    static char sentence[256];
    const char *problem;
    free(compiled->clients.bytes);
    stash_release(&compiled->stash);
    *compiled = (struct compiled_slot){ 0 };
    if (!address_set_add(&compiled->clients, client.length ? client : SPAN("all")))
        return "the client is neither an IP address nor a network";
    address_set_compile(&compiled->clients);
    compiled->url = url.length ? pattern_compile(&compiled->stash, url, false, &problem) : NULL;
    if (compiled->url || url.length == 0)
        return NULL;
    snprintf(sentence, sizeof(sentence), "the regular expression is not valid: %s", problem);
    return sentence;
}

static bool wants(int number, uint64_t epoch, const struct ip_address clients[2], struct span url)
{
    const struct watcher_slot *slot = &shared->slots[number];
    struct compiled_slot *own = &compiled_slots[number];
    if (own->epoch != epoch &&
        compile(own, (struct span){ slot->client, slot->client_length }, (struct span){ slot->url, slot->url_length }))
        return false;
    own->epoch = epoch;
    struct span set = { own->clients.bytes, own->clients.length };
    return (address_set_contains(set, &clients[0]) || address_set_contains(set, &clients[1])) &&
           (!own->url || pattern_match(own->url, url) == PATTERN_MATCH);
}

int watcher_open(struct span client, struct span url, const char **problem)
{
    for (int number = 0; number < WATCHERS_MAX; number++) {
        struct watcher_slot *slot = &shared->slots[number];
        if (!atomic_compare_exchange_strong(&slot->owner, &(unsigned){ 0 }, worker.number + 1))
            continue;
        *problem = MAX(client.length, url.length) > WATCH_TEXT_BYTES_MAX
                       ? "an address or a pattern may have at most 4096 bytes"
                       : compile(&compiled_slots[number], client, url);
        if (*problem) {
            watcher_close(number);
            return -1;
        }
        span_copy(slot->client, client);
        span_copy(slot->url, url);
        slot->client_length = client.length;
        slot->url_length = url.length;
        slot->epoch = ++shared->last_epoch;
        log_channel_discard(channels[number]);
        shared->watched |= 1U << number;
        return number;
    }
    *problem = "8 traces are running already; end one of them";
    return -1;
}

void watcher_close(int slot)
{
    shared->watched &= ~(1U << slot);
    shared->slots[slot].owner = 0;
}

struct log_channel *watcher_channel(int slot)
{
    return channels[slot];
}

static bool has(struct watcher_set set, int slot)
{
    return (set.slots & shared->watched) >> slot & 1 && shared->slots[slot].epoch <= set.epoch;
}

struct watcher_set watchers_add(struct watcher_set *set, const struct ip_address clients[2], struct span url)
{
    struct watcher_set added = { .epoch = shared->last_epoch };
    unsigned kept = 0;
    for (int slot = 0; slot < WATCHERS_MAX; slot++) {
        if (has(*set, slot))
            kept |= 1U << slot;
        else if (shared->watched >> slot & 1 && wants(slot, shared->slots[slot].epoch, clients, url))
            added.slots |= 1U << slot;
    }
    *set = (struct watcher_set){ kept | added.slots, added.epoch };
    return added;
}

void watchers_tell(struct watcher_set set, struct span line)
{
    for (int slot = 0; slot < WATCHERS_MAX; slot++)
        if (has(set, slot))
            log_channel_add(channels[slot], worker.number, line);
}

static void prepare(const struct config *config)
{
    shared = shared_create("watchers", sizeof(*shared));
    watched_slots = &shared->watched;
    for (int slot = 0; slot < WATCHERS_MAX; slot++)
        channels[slot] = log_channel_create(config->workers, RING_BYTES);
}

static void forget_worker(unsigned number)
{
    for (int slot = 0; slot < WATCHERS_MAX; slot++)
        if (shared->slots[slot].owner == number + 1)
            watcher_close(slot);
}

const struct feature watchers_feature = { .prepare = prepare, .forget_worker = forget_worker };
