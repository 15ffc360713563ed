#include "proxy/cache/deliver.h"

#include "base/clock.h"
#include "http/validation.h"
#include "proxy/forward/relay.h"
#include "proxy/reply.h"

static struct reply stored_reply(struct transaction *transaction)
{
    const struct cache_use *cache = &transaction->cache;
    return (struct reply){
        .status = cache->stored.status,
        .minor_version = cache->stored.minor_version,
        .reason = cache->stored.reason,
        .content_type = cache->stored.content_type,
        .fields = cache->own_fields.length ? cache->own_fields : cache->stored.fields,
        .length = cache->reader.head.body_bytes,
        .age = freshness_age(&cache->stored.freshness, clock_wall_ms()),
    };
}

static enum step_result step_send_slices(struct transaction *transaction)
{
    struct cache_use *cache = &transaction->cache;
    if (reply_is_congested(transaction))
        return STEP_WAIT;
    struct span data;
    enum store_result result = store_reader_body(&cache->reader, cache->position, &data);
    if (result == STORE_FAILED)
        store_release(&worker.store, &cache->key);
    if (result != STORE_READY)
        return result == STORE_WAIT ? STEP_WAIT : STEP_FINISHED;
    cache->position += data.length;
    bool last = cache->position == cache->reader.head.body_bytes;
    reply_continue(transaction, data, last);
    return last ? STEP_FINISHED : transaction_moved(transaction, data.length);
}

enum step_result deliver_start(struct transaction *transaction)
{
    struct cache_use *cache = &transaction->cache;
    struct reply reply = stored_reply(transaction);
    if (transaction->request.present & VALIDATION_FIELDS) {
        struct http_head head = stored_response_head(&cache->stored, &transaction->arena);
        if (validation_client_has(&transaction->request, &head, &cache->stored.freshness)) {
            head.status = 304;
            head.reason = SPAN("Not Modified");
            int64_t age = reply.age;
            reply = reply_from_head(transaction, &head, HTTP_LENGTH_UNKNOWN, validation_left_out_of_304(&head));
            reply.age = age;
            if (transaction->outcome.hit)
                transaction->outcome.code =
                    http_head_has(&transaction->request, HTTP_IF_NONE_MATCH) ? LOG_TCP_INM_HIT : LOG_TCP_IMS_HIT;
        }
    }
    reply_start(transaction, &reply, cache->inline_body, store_slice_count(&cache->reader.head) == 0);
    return transaction->outcome.complete ? STEP_FINISHED : transaction_go(transaction, step_send_slices);
}
