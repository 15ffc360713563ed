/* A PUT without a range: a new version, which takes the old one's place only at its commit. */
#include "objects/put.h"

#include "base/hash.h"

static enum step_result step_answer(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    const struct object_put *put = exchange->put;
    exchange->size = put->offset;
    exchange->found = (struct object_record){
        .id = put->id,
        .chunk_bytes = put->chunk_bytes ? put->chunk_bytes : object_default_chunk_bytes(exchange->size),
    };
    char storage[64];
    struct text stored = TEXT_IN(storage);
    text_add(&stored, SPAN("Rockpool-Stored: "));
    if (exchange->size) {
        text_add(&stored, SPAN("0-"));
        text_add_number(&stored, exchange->size - 1);
    }
    text_add(&stored, SPAN("\r\n"));
    return put_acknowledge(transaction, text_span(&stored));
}

static enum step_result step_check(struct transaction *transaction)
{
    return put_check_kept(transaction, step_answer);
}

static enum step_result step_find_again(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct span inline_body;
    enum object_search search = exchange_find(transaction, &inline_body);
    if (search == OBJECT_SEARCHING)
        return STEP_WAIT;
    exchange_pause(exchange);
    bool is_own = search == OBJECT_FOUND && exchange->found.id == exchange->put->id;
    return transaction_go(transaction, is_own ? step_check : step_answer);
}

/* A single slice has gone out with the head, so it cannot have been evicted on the way. */
static enum step_result step_committed(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_put *put = exchange->put;
    put->has_created = !store_writer_has_replaced(exchange->writer);
    put->kept.end = put->offset;
    bool has_slices = put->offset > put_plan(put->end, put->chunk_bytes).slice_bytes;
    return transaction_go(transaction, has_slices ? step_find_again : step_answer);
}

enum step_result step_put_whole(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_put *put = exchange->put;
    if (!put_open_writer(transaction))
        return STEP_FINISHED;
    _Static_assert(HTTP_LENGTH_UNKNOWN == STORE_SIZE_UNKNOWN, "a length is passed on as a size");
    uint64_t size = transaction->request->has_body ? transaction->request->body_length : 0;
    if (!put->chunk_bytes && size != HTTP_LENGTH_UNKNOWN)
        put->chunk_bytes = object_default_chunk_bytes(size);
    put->id = random64();
    put->end = put->kept.end = size;
    struct object_record record = { exchange->key, put->meta, put->id, put->chunk_bytes, .is_from_whole_put = true };
    struct store_plan plan = put_plan(size, put->chunk_bytes);
    const char *problem =
        store_writer_begin_plan(exchange->writer, object_record_encode(&record, &transaction->request->arena), &plan);
    return problem ? put_refuse_to_store(transaction, problem) : put_receive(transaction, step_committed);
}
