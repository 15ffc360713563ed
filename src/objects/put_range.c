/* A PUT with a range. If the object is absent it is first created without chunks, on the condition that nobody else
 * has done so meanwhile. So parallel first writes all find one version, and add to it. */
#include "objects/put.h"

#include "base/hash.h"
#include "objects/chunk_scan.h"

#include <inttypes.h>

enum {
    ATTEMPTS_MAX = 32
};

static transaction_step step_find, step_confirm;

/* The writer is opened first, so that it hears of every change that the search does not see. */
static enum step_result search_afresh(struct transaction *transaction, transaction_step *next)
{
    struct object_exchange *exchange = exchange_of(transaction);
    if (++exchange->put->attempts > ATTEMPTS_MAX)
        return exchange_refuse(transaction, 409, "Other requests keep changing the object.");
    store_reader_close(&exchange->reader);
    return put_open_writer(transaction) ? transaction_go(transaction, next) : STEP_FINISHED;
}

static enum step_result commit_head(struct transaction *transaction, transaction_step *next)
{
    struct store_writer *writer = exchange_of(transaction)->writer;
    enum store_result result = store_writer_commit(writer);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    if (result == STORE_FAILED && strcmp(store_writer_problem(writer), "changed") != 0)
        return put_refuse_to_store(transaction, store_writer_problem(writer));
    exchange_of(transaction)->put->has_set_meta = result == STORE_READY;
    return search_afresh(transaction, next);
}

static enum step_result step_answer(struct transaction *transaction)
{
    struct span stored;
    return chunk_scan_object(transaction, &stored) ? put_acknowledge(transaction, stored) : STEP_WAIT;
}

static enum step_result step_check(struct transaction *transaction)
{
    return put_check_kept(transaction, step_answer);
}

static enum step_result step_commit_meta(struct transaction *transaction)
{
    return commit_head(transaction, step_confirm);
}

static enum step_result step_confirm(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    const struct object_put *put = exchange->put;
    struct span inline_body;
    enum object_search search = exchange_find(transaction, &inline_body);
    if (search == OBJECT_SEARCHING)
        return STEP_WAIT;
    if (search == OBJECT_UNSURE)
        return exchange_refuse_as_absent(transaction, search, "");
    if (search == OBJECT_ABSENT || exchange->found.id != put->id)
        return exchange_refuse(transaction, 409, "The object was replaced, deleted or evicted during this write.");
    bool changes_meta = put->meta.length && !put->has_set_meta && !span_equals(put->meta, exchange->found.meta);
    if (changes_meta) {
        struct object_record record = exchange->found;
        record.meta = put->meta;
        record.is_from_whole_put = false;
        store_writer_refresh(exchange->writer, &exchange->reader,
                             object_record_encode(&record, &transaction->request->arena), inline_body);
    }
    exchange_pause(exchange);
    return transaction_go(transaction, changes_meta ? step_commit_meta : step_check);
}

static enum step_result step_added(struct transaction *transaction)
{
    return search_afresh(transaction, step_confirm);
}

static enum step_result add(struct transaction *transaction, struct span inline_body)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_put *put = exchange->put;
    const struct object_record *found = &exchange->found;
    put->inline_body = arena_copy(&transaction->request->arena, inline_body);
    exchange_pause(exchange);
    if (put->range.size != exchange->size || (put->chunk_bytes && put->chunk_bytes != found->chunk_bytes))
        return exchange_refuse(transaction, 409, "The stored object has %" PRIu64 " bytes, in chunks of %" PRIu32 ".",
                               exchange->size, found->chunk_bytes);
    put->has_set_meta = put->has_created = found->id == put->id;
    put->id = found->id;
    put->offset = put->range.bytes.start;
    put->end = put->range.bytes.end;
    put->kept = object_chunks_inside(put->range.bytes, found->chunk_bytes, exchange->size);
    put->compares = true;
    store_reader_limit(&exchange->reader, put->kept.end);
    if (put->inline_body.length || byte_range_length(put->kept) == 0) {
        store_writer_close(exchange->writer);
        exchange->writer = NULL;
        return put_receive(transaction, step_added);
    }
    const char *problem = store_writer_add(exchange->writer, &exchange->reader, put->kept.start, put->kept.end);
    return problem ? put_refuse_to_store(transaction, problem) : put_receive(transaction, step_added);
}

static enum step_result step_commit_creation(struct transaction *transaction)
{
    return commit_head(transaction, step_find);
}

static enum step_result create(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    const struct object_put *put = exchange->put;
    uint32_t chunk_bytes = put->chunk_bytes ? put->chunk_bytes : object_default_chunk_bytes(put->range.size);
    struct object_record record = { exchange->key, put->meta, put->id, chunk_bytes };
    struct store_plan plan = put_plan(put->range.size, chunk_bytes);
    plan.partial = true;
    plan.offset = put->range.bytes.start; /* none of it is written here, but the disk is chosen to have room for it */
    plan.end = put->range.bytes.end;
    plan.if_unchanged_since = &exchange->reader;
    const char *problem =
        store_writer_begin_plan(exchange->writer, object_record_encode(&record, &transaction->request->arena), &plan);
    return problem ? put_refuse_to_store(transaction, problem) : transaction_go(transaction, step_commit_creation);
}

static bool is_version_meant(struct transaction *transaction)
{
    const struct object_exchange *exchange = exchange_of(transaction);
    return span_equals(exchange->put->version,
                       arena_format(&transaction->request->arena, "%016" PRIx64, exchange->found.id));
}

static enum step_result step_find(struct transaction *transaction)
{
    struct span inline_body;
    enum object_search search = exchange_find(transaction, &inline_body);
    if (search == OBJECT_SEARCHING)
        return STEP_WAIT;
    if (search == OBJECT_UNSURE)
        return exchange_refuse_as_absent(transaction, search, "");
    if (exchange_of(transaction)->put->version.length && (search != OBJECT_FOUND || !is_version_meant(transaction)))
        return exchange_refuse(transaction, 409, "That version of the object has been replaced, deleted or evicted.");
    return search == OBJECT_FOUND ? add(transaction, inline_body) : create(transaction);
}

enum step_result step_put_range(struct transaction *transaction)
{
    exchange_of(transaction)->put->id = random64();
    return search_afresh(transaction, step_find);
}
