#include "objects/get.h"

#include "objects/chunk_scan.h"
#include "proxy/body/range_filter.h"
#include "proxy/body/stored_source.h"
#include "proxy/serve/respond.h"

struct object_get {
    struct range_set set;
    struct response response;
    struct stored_source body;
    size_t part;     /* that is being checked */
    uint64_t offset; /* in that part */
};

static struct response describe(struct transaction *transaction, struct span more_fields)
{
    struct span accepts = SPAN("Accept-Ranges: bytes\r\n");
    struct text fields = exchange_describe(transaction, true, more_fields.length + accepts.length);
    text_add(&fields, more_fields);
    text_add(&fields, accepts);
    return response_generate(200, text_span(&fields), SPAN("application/octet-stream"), exchange_of(transaction)->size,
                             &transaction->request->arena);
}

static void note_hit(struct transaction *transaction)
{
    transaction->request->log.code = exchange_of(transaction)->reader.from_memory ? LOG_TCP_MEM_HIT : LOG_TCP_HIT;
}

/* Once the response has begun, a chunk that cannot be read can only leave it unfinished. */
static enum step_result step_await_first_piece(struct transaction *transaction)
{
    struct object_get *get = exchange_of(transaction)->get;
    struct source *body = &get->body.source;
    struct body_piece piece;
    enum source_result result = source_peek(body, &piece);
    if (result != SOURCE_READY)
        return result == SOURCE_WAIT
                   ? STEP_WAIT
                   : exchange_refuse_as_absent(transaction, OBJECT_FOUND, "A chunk could not be read.");
    note_hit(transaction);
    return respond_from(transaction, range_filter_open(body, &transaction->request->arena));
}

static enum step_result step_check_chunks(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_get *get = exchange->get;
    struct byte_range needed =
        object_chunks_around(get->body.parts[get->part], exchange->found.chunk_bytes, exchange->size);
    uint64_t start = get->offset = MAX(get->offset, needed.start);
    store_reader_hold(&exchange->reader, needed.start, needed.end);
    if (!chunk_scan_run(transaction, &get->offset, needed.end))
        return STEP_WAIT;
    if (get->offset < needed.end)
        return exchange_refuse_as_absent(transaction, OBJECT_FOUND,
                                         "A chunk that is needed is absent; HEAD tells which are present.");
    get->offset = 0;
    if (++get->part < get->body.part_count)
        return transaction_moved(transaction, (needed.end - start) / KIB);
    return transaction_go(transaction, step_await_first_piece);
}

static enum step_result step_describe(struct transaction *transaction)
{
    struct span stored;
    if (!chunk_scan_object(transaction, &stored))
        return STEP_WAIT;
    note_hit(transaction);
    return respond_with(transaction, describe(transaction, stored), SPAN_EMPTY);
}

static enum step_result plan_reply(struct transaction *transaction, const struct range_request *ranges,
                                   struct span inline_body)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct arena *arena = &transaction->request->arena;
    struct range_set set = range_resolve(ranges, exchange->size, arena);
    if (set.answer == RANGE_UNSATISFIABLE) {
        struct span cause = SPAN("The range lies outside the object, or has more than 512 parts.\n");
        return respond_with(transaction,
                            response_unsatisfiable(exchange->size, SPAN("text/plain"), cause.length, arena), cause);
    }
    struct response response = describe(transaction, SPAN_EMPTY);
    bool is_inline = inline_body.length == exchange->size;
    if (set.answer == RANGE_WHOLE && is_inline) {
        note_hit(transaction);
        return respond_with(transaction, response, inline_body);
    }
    struct object_get *get = exchange->get = arena_allocate(arena, sizeof(*get));
    *get = (struct object_get){ set, response };
    get->response.parts = set.answer == RANGE_PARTS ? &get->set : NULL;
    stored_source_open(&get->body, &get->response, &exchange->reader, arena_copy(arena, inline_body));
    return transaction_go(transaction, is_inline ? step_await_first_piece : step_check_chunks);
}

enum step_result step_get_object(struct transaction *transaction)
{
    const struct http_head *head = &transaction->request->head;
    bool is_head = request_method_is(transaction->request, SPAN("HEAD"));
    struct range_request ranges = range_parse(head, &transaction->request->arena);
    if (!is_head && http_head_has(head, HTTP_RANGE) && ranges.count == 0 && !ranges.too_many)
        return exchange_refuse(transaction, 400, "Range must be like bytes=0-499, bytes=500- or bytes=-500.");
    if (http_head_has(head, HTTP_IF_RANGE)) /* an object has no validator that could match */
        ranges = (struct range_request){ 0 };

    struct span inline_body;
    enum object_search search = exchange_find(transaction, &inline_body);
    if (search == OBJECT_SEARCHING)
        return STEP_WAIT;
    if (search != OBJECT_FOUND)
        return exchange_refuse_as_absent(transaction, search, "There is no such object.");
    enum step_result result =
        is_head ? transaction_go(transaction, step_describe) : plan_reply(transaction, &ranges, inline_body);
    exchange_pause(exchange_of(transaction));
    return result;
}
