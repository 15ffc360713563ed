#include "proxy/report/ranking.h"

#include "base/hash.h"
#include "proxy/runtime/counters.h"

#include <stdlib.h>

enum {
    SETS = 64,
    WAYS = 4,
    PLACES = SETS * WAYS,
    CREDIT_MAX = 1024, /* so that a name which is no longer asked for gives way in the end */
};

struct ranking_part {
    uint64_t hashes[PLACES]; /* of the names, so a reader can tell that a place changed hands while it looked */
    struct ranked places[PLACES];
};

struct ranking ranking_create(const char *segment_name, unsigned workers)
{
    return (struct ranking){ workers, shared_create(segment_name, workers * sizeof(struct ranking_part)) };
}

static struct ranked *place_for(struct ranking_part *part, struct span name)
{
    uint64_t hash = hash64(name, 0);
    size_t first = hash % SETS * WAYS, weakest = first;
    for (size_t i = first; i < first + WAYS; i++)
        if (part->hashes[i] == hash)
            return &part->places[i];
    for (size_t i = first; i < first + WAYS; i++)
        weakest = part->places[i].credit < part->places[weakest].credit ? i : weakest;
    struct ranked *place = &part->places[weakest];
    if (place->credit && --place->credit)
        return NULL;
    *place = (struct ranked){ .name_length = (uint8_t)name.length };
    span_copy(place->name, name);
    __atomic_store_n(&part->hashes[weakest], hash, __ATOMIC_RELEASE);
    return place;
}

void ranking_add(struct ranking *ranking, unsigned worker, struct span name, bool is_hit, uint64_t bytes)
{
    name = span_skip(name, name.length - MIN(name.length, RANKED_NAME_BYTES_MAX));
    struct ranked *place = place_for(&ranking->parts[worker], name);
    if (!place)
        return;
    place->credit += place->credit < CREDIT_MAX;
    counter_add(&place->requests, 1);
    counter_add(&place->hits, is_hit);
    counter_add(&place->bytes, bytes);
}

static int by_name(const void *a, const void *b)
{
    return span_compare(ranked_name(a), ranked_name(b));
}

static int by_requests(const void *a, const void *b)
{
    const struct ranked *one = a, *other = b;
    return one->requests == other->requests ? by_name(a, b) : one->requests < other->requests ? 1 : -1;
}

static size_t copy_places(const struct ranking_part *part, struct ranked *out)
{
    size_t count = 0;
    for (size_t i = 0; i < PLACES; i++) {
        uint64_t hash = __atomic_load_n(&part->hashes[i], __ATOMIC_ACQUIRE);
        struct ranked *copy = &out[count];
        *copy = part->places[i];
        count += copy->requests && hash64(ranked_name(copy), 0) == hash;
    }
    return count;
}

size_t ranking_read(const struct ranking *ranking, struct arena *arena, struct ranked **top)
{
    struct ranked *all = *top = arena_allocate(arena, (size_t)ranking->workers * PLACES * sizeof(*all));
    size_t count = 0, merged = 0;
    for (unsigned worker = 0; worker < ranking->workers; worker++)
        count += copy_places(&ranking->parts[worker], all + count);
    qsort(all, count, sizeof(*all), by_name);
    for (size_t i = 0; i < count; i++) {
        if (merged == 0 || by_name(&all[merged - 1], &all[i]) != 0) {
            all[merged++] = all[i];
            continue;
        }
        all[merged - 1].requests += all[i].requests;
        all[merged - 1].hits += all[i].hits;
        all[merged - 1].bytes += all[i].bytes;
    }
    qsort(all, merged, sizeof(*all), by_requests);
    return merged;
}
