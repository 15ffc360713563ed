/* A transaction's dealings with the cache, which the files of this folder share:
 *   lookup.c      finds the entry or the fetch that is bringing it, and judges it
 *   miss.c        asks the origin, and decides what its answer means
 *   admit.c       starts to store that answer
 *   deliver.c     shapes the response: whole, ranges, or 304
 *   body.c        sends its body, from the store or from a download
 *   refill.c      gets bytes that turn out to be missing
 *   download.c    moves a body from the origin to the store, with or without its client
 *   invalidate.c  releases entries; purge.c does so durably */
#pragma once

#include "http/range.h"
#include "http/stored_response.h"
#include "proxy/cache/fill.h"
#include "proxy/serve/reply.h"

struct transaction;

/* What goes to the client, and how far it has got. */
struct delivery {
    struct reply reply;
    struct byte_range whole;        /* the one part of a response that has no ranges */
    const struct byte_range *parts; /* an end may be HTTP_LENGTH_UNKNOWN */
    size_t part_count, part;
    struct multipart *multipart;
    uint64_t position; /* in the stored body */
    bool part_has_begun;
    struct span held_back;         /* the last bytes, while the download is finished */
    struct hash_stream *sent_hash; /* of a body that may have to be fetched again without a validator */
};

struct refill {
    struct byte_range gap;
    unsigned tries;           /* at this gap */
    struct hash_stream *hash; /* of the new copy, up to the gap */
    struct arena arena;       /* for the present fetch, since one response may need any number of them */
};

/* Zeroed, it holds nothing. */
struct cache_request {
    /* Other code may set these three. The reasons are tokens, for Cache-Status. */
    struct span name;              /* the URL as the store knows it, if not what the cache_key_ lines make of it */
    const char *bypass_reason;     /* the cache is neither read nor written */
    const char *no_storing_reason; /* the answer of the present fetch is not stored */

    const struct refresh_rule *rule;
    struct cache_control request_control;
    struct range_request ranges;
    bool in_background; /* it revalidates for later clients */

    struct store_key url_key, key; /* they differ for a variant */
    struct vary_marker *marker;    /* if the URL's responses vary */
    struct span selection;
    unsigned searches;
    bool follows, skips_collapsing, has_given_up_entry;
    bool has_met_good_entry; /* one that is no error, whether or not this request may use it */

    /* The response at hand, from the store or the origin. Its spans borrow from the reader's view until it is kept. */
    struct span metadata, inline_body;
    struct stored_response stored;
    struct http_head head; /* without a status until it is needed; one from the origin has this client's cookies */
    uint64_t size;         /* of the body, or HTTP_LENGTH_UNKNOWN */
    bool is_kept;
    struct store_reader reader;
    bool has_entry; /* the reader is on that response */

    /* Opened before the origin is asked, so that a release in between keeps the answer out. */
    struct store_writer *url_writer, *variant_writer;
    bool sent_conditions, sent_range; /* of the cache's own, in place of the client's */
    bool passes_unchanged;            /* the second try, after such a request has not worked out */
    struct download download;

    struct delivery delivery;
    struct refill refill;
    struct admission *admission;
    struct invalidation *invalidation;
    struct purge *purge;
};

/* Copies the response out of the reader's view, so that it lasts. */
void cache_request_keep(struct transaction *transaction);

/* The fields of the response at hand. */
const struct http_head *cache_request_head(struct transaction *transaction);

/* The fast check of rules, such as send_hit, about the response at hand. With no rules it is allowed. */
bool cache_request_is_allowed(struct transaction *transaction, const struct rules *rules);

void cache_request_drop_entry(struct cache_request *cache);

/* Followers look again, unless they have been declined. */
void cache_request_drop_writers(struct cache_request *cache);

/* Whether others wait for the head of its fetch. */
bool cache_request_has_followers(const struct cache_request *cache);

/* Whether the transaction should go on without a client, because others wait for its fetch. */
bool cache_request_outlives_client(const struct cache_request *cache);

static inline void cache_request_pause(struct cache_request *cache)
{
    if (cache->reader.client)
        store_reader_pause(&cache->reader);
}

void cache_request_close(struct cache_request *cache);
