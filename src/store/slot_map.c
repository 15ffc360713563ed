#include "store/slot_map.h"

#include "base/hash.h"
#include "store/eviction.h"

#include <sys/mman.h>
#include <unistd.h>

enum {
    WAYS = 16,
    WAYS_USED = 11
};

/* The high halves of the ids fill one cache line, so a miss reads one line in each bucket. */
struct slot_bucket {
    _Atomic uint32_t high[WAYS]; /* 0 marks a free way */
    _Atomic uint32_t low[WAYS];
    _Atomic uint64_t places[WAYS];
};
_Static_assert(sizeof(struct slot_bucket) <= (size_t)24 * WAYS_USED, "the map takes at most 24 bytes an item");

enum {
    SECTORS_SHIFT = 32,
    SECOND_BUCKET_SHIFT = 42,
    HEAD_SHIFT = 43,
    BODY_SHIFT = 44,
    NEWER_SLICES_SHIFT = 45,
    WEIGHT_SHIFT = 46,
    TAG_SHIFT = 48,
    SECTORS_MASK = 0x3ff
};

struct position {
    struct slot_bucket *bucket; /* NULL if there is none */
    unsigned way;
};

uint64_t slot_map_capacity_for(uint64_t store_bytes, uint64_t average_object_bytes)
{
    uint64_t item_bytes = average_object_bytes ? average_object_bytes : 13 * KIB;
    /* No record is smaller than a sector, and a large object is many slices of 64 KiB or more. */
    item_bytes = MIN(MAX(item_bytes, SECTOR_BYTES), 64 * KIB);
    return MAX(store_bytes / item_bytes, MIN(store_bytes / KIB, MIB));
}

void slot_map_create(struct slot_map *map, uint64_t capacity)
{
    *map = (struct slot_map){ .bucket_count = divide_up(capacity, WAYS_USED), .capacity = capacity };
    map->buckets = shared_create("rockpool-slot-map", slot_map_bytes(map));
    map->releases = shared_create("rockpool-releases", sizeof(*map->releases));
}

void slot_map_destroy(struct slot_map *map)
{
    shared_destroy(map->releases, sizeof(*map->releases));
    shared_destroy(map->buckets, slot_map_bytes(map));
}

size_t slot_map_bytes(const struct slot_map *map)
{
    return map->bucket_count * sizeof(struct slot_bucket);
}

void slot_map_clear(struct slot_map *map)
{
    shared_discard(map->buckets, slot_map_bytes(map));
    map->count = 0;
}

#define POPULATED_PIECE_BYTES (8 * MIB)

bool slot_map_expect(struct slot_map *map, uint64_t items, size_t piece)
{
    size_t bytes = slot_map_bytes(map), start = piece * POPULATED_PIECE_BYTES;
    if (start >= bytes || items < bytes / (size_t)getpagesize())
        return false;
    return madvise((char *)map->buckets + start, MIN(bytes - start, POPULATED_PIECE_BYTES), MADV_POPULATE_WRITE) == 0;
}

static struct slot_bucket *bucket_of(const struct slot_map *map, uint64_t id, unsigned choice)
{
    return &map->buckets[hash_to_range(choice ? id << 32 | id >> 32 : id, map->bucket_count)];
}

static struct position find(const struct slot_map *map, uint64_t id)
{
    __builtin_prefetch(bucket_of(map, id, 1));
    for (unsigned choice = 0; choice < 2; choice++) {
        struct slot_bucket *bucket = bucket_of(map, id, choice);
        for (unsigned way = 0; way < WAYS; way++)
            /* Acquire: pairs with the release in write_way(), so the rest of the way is filled in. */
            if (atomic_load_explicit(&bucket->high[way], memory_order_acquire) == id >> 32 &&
                atomic_load_explicit(&bucket->low[way], memory_order_relaxed) == (uint32_t)id)
                return (struct position){ bucket, way };
    }
    return (struct position){ 0 };
}

static struct position find_free(const struct slot_map *map, uint64_t id)
{
    struct position best = { 0 };
    unsigned most_free = 0;
    for (unsigned choice = 0; choice < 2; choice++) {
        struct position candidate = { bucket_of(map, id, choice), 0 };
        unsigned free_ways = 0;
        for (unsigned way = WAYS; way-- > 0;) {
            if (atomic_load_explicit(&candidate.bucket->high[way], memory_order_relaxed) == 0) {
                candidate.way = way;
                free_ways++;
            }
        }
        if (free_ways > most_free) {
            best = candidate;
            most_free = free_ways;
        }
    }
    return best;
}

uint64_t place_pack(const struct place *place)
{
    assert(place->sectors <= SECTORS_MASK && place->weight <= WEIGHT_MAX);
    return place->slot | (uint64_t)place->sectors << SECTORS_SHIFT |
           (uint64_t)place->in_second_bucket << SECOND_BUCKET_SHIFT | (uint64_t)place->is_head << HEAD_SHIFT |
           (uint64_t)place->has_body << BODY_SHIFT | (uint64_t)place->has_newer_slices << NEWER_SLICES_SHIFT |
           (uint64_t)place->weight << WEIGHT_SHIFT | (uint64_t)place->version_tag << TAG_SHIFT;
}

struct place place_unpack(uint64_t word)
{
    return (struct place){
        .slot = (uint32_t)word,
        .sectors = word >> SECTORS_SHIFT & SECTORS_MASK,
        .version_tag = (uint16_t)(word >> TAG_SHIFT),
        .weight = word >> WEIGHT_SHIFT & WEIGHT_MAX,
        .in_second_bucket = word >> SECOND_BUCKET_SHIFT & 1,
        .is_head = word >> HEAD_SHIFT & 1,
        .has_body = word >> BODY_SHIFT & 1,
        .has_newer_slices = word >> NEWER_SLICES_SHIFT & 1,
    };
}

bool slot_map_contains(const struct slot_map *map, uint64_t id)
{
    return find(map, id).bucket != NULL;
}

void slot_map_note_hit(const struct slot_map *map, uint64_t id)
{
    struct position at = find(map, id);
    if (at.bucket)
        eviction_raise_weight(&at.bucket->places[at.way], WEIGHT_SHIFT);
}

bool slot_map_get(const struct slot_map *map, uint64_t id, struct place *place)
{
    struct position at = find(map, id);
    if (!at.bucket)
        return false;
    *place = place_unpack(atomic_load_explicit(&at.bucket->places[at.way], memory_order_relaxed));
    return true;
}

static void write_way(struct position at, uint64_t id, const struct place *place)
{
    atomic_store_explicit(&at.bucket->places[at.way], place_pack(place), memory_order_relaxed);
    atomic_store_explicit(&at.bucket->low[at.way], (uint32_t)id, memory_order_relaxed);
    atomic_store_explicit(&at.bucket->high[at.way], (uint32_t)(id >> 32), memory_order_release);
}

bool slot_map_set(struct slot_map *map, uint64_t id, const struct place *place)
{
    struct position at = find(map, id);
    if (!at.bucket) {
        at = find_free(map, id);
        if (!at.bucket || map->count == map->capacity)
            return false;
        map->count++;
    }
    write_way(at, id, place);
    return true;
}

bool slot_map_restore(struct slot_map *map, uint64_t id, const struct place *place)
{
    struct position at = { bucket_of(map, id, place->in_second_bucket), 0 };
    while (at.way < WAYS && atomic_load_explicit(&at.bucket->high[at.way], memory_order_relaxed))
        at.way++;
    if (at.way == WAYS || map->count == map->capacity)
        return slot_map_set(map, id, place);
    map->count++;
    write_way(at, id, place);
    return true;
}

void slot_map_remove(struct slot_map *map, uint64_t id)
{
    struct position at = find(map, id);
    if (!at.bucket)
        return;
    atomic_store_explicit(&at.bucket->high[at.way], 0, memory_order_release);
    map->count--;
}

uint64_t slot_map_end(const struct slot_map *map)
{
    return map->bucket_count * WAYS;
}

bool slot_map_next(const struct slot_map *map, uint64_t *cursor, uint64_t stop, uint64_t *id, struct place *place)
{
    stop = MIN(stop, slot_map_end(map));
    for (uint64_t at = *cursor; at < stop; at++) {
        struct slot_bucket *bucket = &map->buckets[at / WAYS];
        uint64_t high = atomic_load_explicit(&bucket->high[at % WAYS], memory_order_relaxed);
        if (high == 0)
            continue;
        *id = high << 32 | atomic_load_explicit(&bucket->low[at % WAYS], memory_order_relaxed);
        *place = place_unpack(atomic_load_explicit(&bucket->places[at % WAYS], memory_order_relaxed));
        place->in_second_bucket = bucket != bucket_of(map, *id, 0);
        *cursor = at + 1;
        return true;
    }
    *cursor = stop;
    return false;
}
