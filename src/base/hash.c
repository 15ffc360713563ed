#include "base/hash.h"

#include "base/heap.h"

#include "base/diag.h"

#include <errno.h>
#include <sys/random.h>
#include <xxhash.h>
#ifdef HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

uint64_t hash64(struct span data, uint64_t seed)
{
    return XXH3_64bits_withSeed(data.data, data.length, seed);
}

struct hash128 hash128(struct span data, uint64_t seed)
{
    XXH128_hash_t hash = XXH3_128bits_withSeed(data.data, data.length, seed);
    return (struct hash128){ hash.low64, hash.high64 };
}

uint64_t random64(void)
{
    uint64_t number;
    while (getrandom(&number, sizeof(number), 0) != sizeof(number))
        if (errno != EINTR)
            diag_fatal("cannot get random numbers: %s", strerror(errno));
    return number;
}

struct hash_stream *hash_stream_create(void)
{
    XXH3_state_t *state = heap_checked(XXH3_createState());
    XXH3_128bits_reset(state);
    return (struct hash_stream *)state;
}

void hash_stream_add(struct hash_stream *stream, struct span data)
{
    XXH3_128bits_update((XXH3_state_t *)stream, data.data, data.length);
}

bool hash_stream_equals(const struct hash_stream *a, const struct hash_stream *b)
{
    return XXH128_isEqual(XXH3_128bits_digest((const XXH3_state_t *)a), XXH3_128bits_digest((const XXH3_state_t *)b));
}

void hash_stream_free(struct hash_stream *stream)
{
    if (stream)
        XXH3_freeState((XXH3_state_t *)stream);
}
