/* What all workers remember for a while about a URL or an origin, so that the cache does not try again what has gone
 * wrong. A lesson may be forgotten early, or show for the wrong URL: that costs time, and nothing else. */
#pragma once

#include "base/common.h"

struct cache_request;

/* The changes to a client's request that an origin may not take. A set of them is a word of these bits. */
enum lesson {
    LESSON_NO_WIDENING = 1,
    LESSON_OWN_RANGES = 2, /* no range but the client's own: none is widened, and no gap is fetched by itself */
    LESSON_NO_IF_RANGE = 4,
    LESSON_NO_CONDITIONS = 8,
};

/* The lessons that follow if the client's own request succeeds where the changed one has not. */
struct suspicion {
    unsigned lessons;
    bool may_be_chance; /* such as a 503, which says nothing about the origin's other URLs */
};

unsigned lessons_of(const struct cache_request *cache);
void lessons_learn(const struct cache_request *cache, struct suspicion suspicion);

/* Whether the fetch of a gap may have If-Range. Only one at a time has it, until the URL has proved to take it: an
 * origin that does not would send each of them the whole body. The second is for the answer to one that had it. */
bool lessons_try_if_range(const struct cache_request *cache);
void lessons_note_if_range(const struct cache_request *cache, bool has_given_range);

/* The fetch of a gap has met another version. Once is a change, but twice is a site whose servers disagree. */
void lessons_note_other_version(const struct cache_request *cache);

/* Whether it is of no use for this request to wait for another's fetch of its key. */
bool lessons_say_unshared(const struct cache_request *cache);
/* Returns whether the lesson holds for all requests, rather than for those that are like this one. */
bool lessons_note_unshared(const struct cache_request *cache);
void lessons_note_shared(const struct cache_request *cache, bool also_for_url);

/* A larger result means a later use, and 0 that none is remembered. */
void lessons_note_variant_use(uint64_t id);
int64_t lessons_variant_use(uint64_t id);
