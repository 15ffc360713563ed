/* A PUT without a range: a new version, which takes the old one's place only at its commit. */
#include "objects/put.h"

#include "base/hash.h"

static enum step_result step_committed(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_put *put = exchange->put;
    put->has_created = !store_writer_has_replaced(exchange->writer);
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

enum step_result step_put_whole(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_put *put = exchange->put;
    if (!put_open_writer(transaction))
        return STEP_FINISHED;
    _Static_assert(HTTP_LENGTH_UNKNOWN == STORE_SIZE_UNKNOWN, "a length is passed on as a size");
    uint64_t size = transaction->request_has_body ? transaction->request_length : 0;
    if (!put->chunk_bytes && size != HTTP_LENGTH_UNKNOWN)
        put->chunk_bytes = object_default_chunk_bytes(size);
    put->id = random64();
    put->end = put->kept.end = size;
    struct object_record record = { exchange->key, put->meta, put->id, put->chunk_bytes, .is_from_whole_put = true };
    struct store_plan plan = put_plan(size, put->chunk_bytes);
    const char *problem =
        store_writer_begin_plan(exchange->writer, object_record_encode(&record, &transaction->arena), &plan);
    return problem ? put_refuse_to_store(transaction, problem) : put_receive(transaction, step_committed);
}
