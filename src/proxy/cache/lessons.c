#include "proxy/cache/cache_request.h"

#include "base/hash.h"

enum {
    LESSON_MS = 600000,
    UNSHARED_MS = 120000,
    VARIANT_USE_MS = 600000,
    LESSON_COUNT = 4,
};

/* These may be the reason why an answer is not shared. Each combination of them is a class of requests. */
static const http_field_set class_fields[] = { HTTP_FIELD(HTTP_AUTHORIZATION), HTTP_FIELD(HTTP_COOKIE),
                                               HTTP_FIELD(HTTP_RANGE), PRECONDITION_FIELDS };

enum kind {
    KIND_UNSHARED, /* one for each class */
    KIND_LESSON = KIND_UNSHARED + (1 << COUNT_OF(class_fields)),
    KIND_FIRST_URL = KIND_LESSON + LESSON_COUNT, /* of an origin: one of its URLs has taught this lesson */
    KIND_IF_RANGE_ON_TRIAL = KIND_FIRST_URL + LESSON_COUNT,
    KIND_IF_RANGE_WORKS,
    KIND_OTHER_VERSION,
    KIND_VARIANT_USE,
};

#define UNSHARED_KINDS (NOTE_KIND(KIND_LESSON) - 1)

static struct notes *notes(void)
{
    return worker.store.store->notes;
}

static struct store_key key_of(struct span authority, uint64_t seed)
{
    struct hash128 hash = hash128(authority, seed);
    return (struct store_key){ hash.low, hash.high };
}

/* Mirrors that share a name do not share their faults. */
static struct store_key key_of_url(const struct cache_request *cache)
{
    return key_of(cache->request->url.authority, cache->url_key.low);
}

/* One client's requests must not change how a whole site is cached for the others. */
static struct store_key key_of_origin(const struct cache_request *cache)
{
    const struct ip_address *client = &cache->request->indirect_client;
    return key_of(cache->request->url.authority,
                  hash64((struct span){ (const char *)client->bytes, sizeof(client->bytes) }, 0));
}

unsigned lessons_of(const struct cache_request *cache)
{
    struct store_key url = key_of_url(cache), origin = key_of_origin(cache);
    return ((notes_get(notes(), &url) | notes_get(notes(), &origin)) >> KIND_LESSON) % (1 << LESSON_COUNT);
}

void lessons_learn(const struct cache_request *cache, struct suspicion suspicion)
{
    struct store_key url = key_of_url(cache), origin = key_of_origin(cache);
    for (unsigned i = 0; i < LESSON_COUNT; i++) {
        if (!(suspicion.lessons >> i & 1) || notes_put(notes(), &url, KIND_LESSON + i, LESSON_MS))
            continue;
        if (!suspicion.may_be_chance && notes_put(notes(), &origin, KIND_FIRST_URL + i, LESSON_MS))
            notes_put(notes(), &origin, KIND_LESSON + i, LESSON_MS);
    }
}

bool lessons_try_if_range(const struct cache_request *cache)
{
    struct store_key url = key_of_url(cache);
    return !(lessons_of(cache) & LESSON_NO_IF_RANGE) &&
           ((notes_get(notes(), &url) & NOTE_KIND(KIND_IF_RANGE_WORKS)) ||
            !notes_put(notes(), &url, KIND_IF_RANGE_ON_TRIAL, CHANGED_REQUEST_PATIENCE_MS));
}

void lessons_note_if_range(const struct cache_request *cache, bool has_given_range)
{
    struct store_key url = key_of_url(cache);
    if (has_given_range)
        notes_put(notes(), &url, KIND_IF_RANGE_WORKS, LESSON_MS);
    else
        lessons_learn(cache, (struct suspicion){ LESSON_NO_IF_RANGE });
}

void lessons_note_other_version(const struct cache_request *cache)
{
    struct store_key url = key_of_url(cache);
    if (notes_put(notes(), &url, KIND_OTHER_VERSION, LESSON_MS))
        lessons_learn(cache, (struct suspicion){ LESSON_OWN_RANGES, .may_be_chance = true });
}

static unsigned class_of(const struct cache_request *cache)
{
    unsigned class = 0;
    for (size_t i = 0; i < COUNT_OF(class_fields); i++)
        class |= cache->request->head.present & class_fields[i] ? 1U << i : 0;
    return class;
}

bool lessons_say_unshared(const struct cache_request *cache)
{
    return notes_get(notes(), &cache->key) & (NOTE_KIND(KIND_UNSHARED) | NOTE_KIND(KIND_UNSHARED + class_of(cache)));
}

bool lessons_note_unshared(const struct cache_request *cache)
{
    notes_put(notes(), &cache->key, KIND_UNSHARED + class_of(cache), UNSHARED_MS);
    return class_of(cache) == 0;
}

void lessons_note_shared(const struct cache_request *cache, bool also_for_url)
{
    notes_forget(notes(), &cache->key, UNSHARED_KINDS);
    if (also_for_url)
        notes_forget(notes(), &cache->url_key, UNSHARED_KINDS);
}

/* An id is a hash already, and its marker's salt makes it the URL's own. */
void lessons_note_variant_use(uint64_t id)
{
    notes_put(notes(), &(struct store_key){ id, id }, KIND_VARIANT_USE, VARIANT_USE_MS);
}

int64_t lessons_variant_use(uint64_t id)
{
    return notes_end_ms(notes(), &(struct store_key){ id, id }, KIND_VARIANT_USE);
}
