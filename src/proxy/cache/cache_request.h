/* One request's dealings with the cache, which the files of this folder share. A state's function starts like the name
 * of its file. */
#pragma once

#include "http/validation.h"
#include "proxy/body/stored_source.h"
#include "proxy/cache/cache.h"
#include "proxy/cache/fill.h"
#include "proxy/cache/lessons.h"
#include "proxy/cache/states.h"
#include "proxy/policy/checks.h"

#define CLIENT_CONDITIONS (PRECONDITION_FIELDS | HTTP_FIELD(HTTP_RANGE) | HTTP_FIELD(HTTP_IF_RANGE))

enum {
    CHANGED_REQUEST_PATIENCE_MS = 10000, /* for the head, after which the client's own request is sent */
    GAPS_APART_MAX = 4,                  /* in one response: up to this many get a request each, however small */
};

enum cache_result {
    CACHE_CONTINUE, /* with cache->state */
    CACHE_WAIT,
    CACHE_READY, /* the response is final, and piece is its next; an empty one that is not the last has yet to come */
    CACHE_FAILED,
};

enum cache_audience {
    AUDIENCE_AWAITS_HEAD, /* so another response can still take the place of the one at hand */
    AUDIENCE_HAS_HEAD,
    AUDIENCE_GONE,
    AUDIENCE_NONE, /* it revalidates for later clients */
};

/* Whether the reader is on the response at hand. */
enum cache_entry {
    ENTRY_NONE,
    ENTRY_VIEWED, /* its spans borrow from the reader's view */
    ENTRY_KEPT,
};

/* How missing bytes are asked for. Once the response has begun, each way that is refused leads to the next. */
enum gap_way {
    GAP_IN_SLICES,
    GAP_EXACTLY,
    GAP_AS_CLIENT,
    GAP_NO_WAY,
};

struct cache_gap {
    struct byte_range bytes;
    unsigned tries; /* at these */
    enum gap_way way;
    uint64_t refetched_run_bytes; /* a shorter run of stored bytes between two gaps is fetched with them */
    unsigned fetches, short_answers;
    bool has_if_range, avoids_if_range; /* the present fetch, and all later ones */
    bool has_met_other_version;
    bool has_left_leader;          /* for its silence, so it may yet go on */
    struct hash_stream *copy_hash; /* of the new copy, up to the gap */
    struct arena arena;            /* for the present fetch, since one response may need any number of them */
};

struct cache_request {
    struct source source;
    const struct handler *handler;
    struct request *request;
    enum cache_state state;
    enum cache_audience audience;
    struct alarm alarm; /* for the wait of the present state */

    /* What is asked for. */
    struct span name;          /* the URL as the store knows it */
    const char *bypass_reason; /* a token, if the cache is neither read nor written */
    const struct refresh_rule *rule;
    struct cache_control request_control;
    struct range_request ranges;

    /* The search. */
    struct store_key url_key, key; /* they differ for a variant */
    struct vary_marker *marker;    /* if the URL's responses vary */
    struct span selection;
    struct span borrowed_selection; /* if the key is that of another variant, which has the favourite language */
    unsigned searches, lost_leaders;
    bool skips_collapsing, has_given_up_entry;
    bool has_met_good_entry; /* one that is no error, whether or not this request may use it */

    /* The response at hand, from the store or the origin. */
    enum cache_entry entry;
    struct store_reader reader;
    struct span metadata, inline_body;
    struct stored_response stored;
    struct http_head head; /* without a status until it is needed; one from the origin has this client's cookies */
    uint64_t size;         /* of the body, or HTTP_LENGTH_UNKNOWN */

    /* The fetch. The writers are opened before the origin is asked, so that a release in between keeps its answer out.
     */
    struct store_writer *url_writer, *variant_writer;
    enum cache_state asked_in; /* FETCH, REVALIDATE or PASS, once one of them has been entered */
    bool has_widened_range;    /* the origin is asked for other bytes than the client has asked for */
    bool has_dropped_range;    /* namely for all */
    bool sends_own_request;    /* since a changed one has gone wrong, or would */
    struct suspicion suspicion;
    struct cache_fill *fill;

    /* What the client gets. */
    struct response response, *interim;
    struct body_piece piece;
    bool piece_is_current;         /* it was found with the head, and nothing has happened since */
    struct stored_source body;     /* it keeps the position, also while the bytes come from the fill */
    struct hash_stream *sent_hash; /* of a whole body that may have to go on from a new copy */
    struct cache_gap gap;

    /* NULL until the file that defines each needs it. */
    struct store_writer *committing;
    struct variant_listing *listing;
    struct invalidation *invalidations;
    struct purge *purge;
};

#define STATE(name, function, job, successors) enum cache_result function(struct cache_request *cache);
CACHE_STATES(STATE, CACHE_TO)
#undef STATE

/* cache.c: the driver. why is for the trace. */
enum cache_result cache_enter(struct cache_request *cache, enum cache_state state, const char *why);
enum cache_result cache_fail(struct cache_request *cache, struct failure failure);
/* Ends the response early, or without one if nobody reads it. */
enum cache_result cache_cut(struct cache_request *cache, const char *why);
/* For a check that has not allowed, and has left any refusal in the source's failure. */
enum cache_result cache_obey(struct cache_request *cache, enum policy_result result);
void cache_revalidate_in_background(const struct cache_request *cache);

/* cache_request.c: the response at hand, and the writers. */
void cache_keep_entry(struct cache_request *cache); /* copies it out of the reader's view */
void cache_drop_entry(struct cache_request *cache);
const struct http_head *cache_head(struct cache_request *cache);
/* The fast check of rules, such as send_hit, about the response at hand. */
bool cache_rules_allow(struct cache_request *cache, const struct rules *rules);
void cache_drop_writers(struct cache_request *cache);      /* their followers look again */
void cache_decline_followers(struct cache_request *cache); /* and with this, fetch for themselves */
bool cache_has_followers(const struct cache_request *cache);

/* Whether the reader has its head from a leader. */
static inline bool cache_follows(const struct cache_request *cache)
{
    return cache->reader.client && cache->reader.head_is_leaders;
}

/* Whether parts of the response at hand can be fetched and joined. */
static inline bool cache_has_ranges(const struct cache_request *cache)
{
    return cache->stored.freshness.has_strong_validator && cache->stored.status == 200;
}

/* Once the body is open, and before any of it is sent. */
static inline bool cache_wants_whole(const struct cache_request *cache)
{
    return cache->body.part_count == 1 && byte_range_length(cache->body.parts[0]) == cache->body.whole.end;
}

static inline struct store_writer **cache_writer_of_key(struct cache_request *cache)
{
    return cache->marker ? &cache->variant_writer : &cache->url_writer;
}

static inline void cache_open_reader(struct cache_request *cache)
{
    store_reader_open(&cache->reader, &worker.store, cache->key, request_task(cache->request));
}

static inline struct store_writer *cache_open_writer(struct cache_request *cache, struct store_key key)
{
    return store_writer_open(&worker.store, key, request_task(cache->request));
}

/* lookup.c: for a response at hand that has turned out to be of no use before any of it was sent. */
enum cache_result lookup_give_up_entry(struct cache_request *cache, const char *why);
enum cache_result lookup_lose_leader(struct cache_request *cache, const char *why);
enum cache_result lookup_ask_as_client(struct cache_request *cache, const char *why); /* the answer may add to it */

/* scope.c */
bool scope_shares_name(const struct cache_request *cache); /* with other URLs, by a store id or a key rule */
/* What is stored as the selection of a response with this status to this request. */
struct span scope_selection(struct cache_request *cache, struct span selection, unsigned status);

/* fallback.c */
bool fallback_may_mend_failure(enum failure_kind kind);
bool fallback_may_be_chance(unsigned status);
unsigned fallback_suspects(const struct cache_request *cache); /* a lesson for each change to the present request */
struct suspicion fallback_judge(const struct cache_request *cache,
                                const struct response *answer);       /* none, if it will do */
void fallback_conclude(struct cache_request *cache, unsigned status); /* for an answer that is used */

/* variants.c: the responses of a URL that vary. */
/* As vary_select(), but by what the origin is sent: the proxy may add fields that tell one client from another. */
struct span variants_select(struct cache_request *cache, struct span names);
/* If metadata is the URL's marker, moves the key to the request's variant and returns true. */
bool variants_take_marker(struct cache_request *cache, struct span metadata);
/* Whether the stored response is one for this request. */
bool variants_match(struct cache_request *cache);
/* Moves the key from a borrowed variant, if it is on one, to the request's own. */
void variants_stop_borrowing(struct cache_request *cache);
/* Makes a marker for these names, and opens the variant's writer. The second then begins cache->committing with it. */
void variants_start_marker(struct cache_request *cache, struct span names);
void variants_write_marker(struct cache_request *cache, const struct vary_marker *marker,
                           const struct store_reader *if_unchanged_since);
enum cache_result variants_start_listing(struct cache_request *cache, const char *why);
void variants_close(struct cache_request *cache);

/* miss.c: asking the next handler. */
enum cache_result miss_start(struct cache_request *cache, const char *why); /* an entry is revalidated */
enum cache_result miss_pass(struct cache_request *cache, const char *forwarded_because, const char *why);
enum cache_result miss_refuse(struct cache_request *cache); /* for only-if-cached */
void miss_note(struct cache_request *cache);                /* takes back what an earlier try has reported */
void miss_open_fill(struct cache_request *cache, struct fetch_options options, bool may_ask_old_owner);
/* As source_head() for the fill, but SOURCE_READY means the final head. */
enum source_result miss_read_head(struct cache_request *cache);

/* admit.c: makes the fill's answer the response at hand, and starts to store it if the rules and the store allow.
 * Either way the requests that wait for it learn where they stand, and an entry that it outdates is released. */
enum cache_result admit_answer(struct cache_request *cache);
enum cache_result admit_update(struct cache_request *cache); /* for a 304 or a HEAD, which confirms the entry */
enum cache_result admit_finish(struct cache_request *cache, const char *why);
/* Whether the fill's answer, which is of the same version as the response at hand, may be stored with it. */
bool admit_allows_part(struct cache_request *cache);
/* Makes the fill store these bytes as part of the entry. */
void admit_into_entry(struct cache_request *cache, struct byte_range bytes);
/* False for an answer that says more about one client or one moment than about what is stored. */
bool status_applies_to_all_clients(unsigned status);

/* deliver.c: for a response without a body. */
enum cache_result deliver_head_alone(struct cache_request *cache, struct response response, const char *why);

/* send.c: what source_consume() and source_stall() do. */
void send_consume(struct cache_request *cache, size_t bytes);
void send_stall(struct cache_request *cache);

/* gap.c: the first of these bytes is missing. */
enum cache_result gap_start(struct cache_request *cache, struct byte_range wanted, const char *why);
bool gap_leader_is_back(const struct cache_request *cache);

/* gap_plan.c: the first is for a response that has a gap and has not begun. The second says how far one fetch goes. */
void gap_plan(struct cache_request *cache);
uint64_t gap_plan_end(struct cache_request *cache, struct byte_range wanted);

/* invalidate.c: a release may have to wait for a lock, so the first two only queue it. */
void invalidate_key(struct cache_request *cache, struct store_key key);
void invalidate_entry(struct cache_request *cache);  /* the version that the reader is on, if it is on one */
bool invalidate_queued(struct cache_request *cache); /* false while it must wait */

/* purge.c */
void purge_close(struct purge *purge);
