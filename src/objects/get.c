#include "objects/get.h"

#include "base/clock.h"
#include "base/hash.h"
#include "http/date.h"
#include "http/status.h"
#include "objects/survey.h"
#include "proxy/serve/error_page.h"
#include "proxy/serve/reply.h"

enum {
    GENERAL_FIELDS_BYTES_MAX = 320
};

#define OBJECT_TYPE SPAN("application/octet-stream")

struct object_get {
    struct range_set set; /* the whole object counts as one part */
    struct byte_range whole;
    struct multipart multipart;
    size_t part;
    uint64_t offset;    /* in that part, first while checking and then while sending */
    struct span riding; /* the whole body, if it came with the head */
    bool is_delimited;  /* the part's delimiter has been sent */
};

static void start_reply(struct transaction *transaction, unsigned status, struct span more_fields, uint64_t length,
                        struct span data, bool last)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct span type =
        exchange->get && exchange->get->set.count > 1 ? exchange->get->multipart.content_type : OBJECT_TYPE;
    struct text fields = exchange_describe(transaction, true, GENERAL_FIELDS_BYTES_MAX + more_fields.length);
    text_add(&fields, more_fields);
    http_write_field(&fields, SPAN("Content-Type"), type);
    text_add(&fields, SPAN("Accept-Ranges: bytes\r\nCache-Control: no-store\r\nDate: "));
    http_date_format(&fields, clock_wall_seconds());
    text_add(&fields, SPAN("\r\n"));
    transaction->log.code = exchange->reader.from_memory ? LOG_TCP_MEM_HIT : LOG_TCP_HIT;
    struct reply reply = {
        .status = status,
        .minor_version = 1,
        .reason = http_status_reason(status),
        .content_type = type,
        .fields = text_span(&fields),
        .length = length,
        .age = REPLY_NO_AGE,
    };
    reply_start(transaction, &reply, data, last);
}

static void send_piece(struct transaction *transaction, struct span data, bool last)
{
    const struct object_get *get = exchange_of(transaction)->get;
    if (transaction->log.status) {
        reply_continue(transaction, data, last);
        return;
    }
    char storage[RANGE_FIELD_BYTES_MAX];
    struct text range = TEXT_IN(storage);
    if (get->set.answer == RANGE_PARTS && get->set.count == 1)
        content_range_write(&range, get->set.parts[0], get->set.size);
    start_reply(transaction, get->set.answer == RANGE_PARTS ? 206 : 200, text_span(&range),
                get->set.count > 1 ? get->multipart.length : byte_range_length(get->set.parts[0]), data, last);
}

static enum step_result step_send(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_get *get = exchange->get;
    if (reply_is_congested(transaction))
        return STEP_WAIT;
    if (get->set.count > 1 && !get->is_delimited) {
        get->is_delimited = true;
        send_piece(transaction, multipart_delimiter(&get->multipart, get->part), get->part == get->set.count);
        return get->part == get->set.count ? STEP_FINISHED : STEP_CONTINUE;
    }
    uint64_t end = get->set.parts[get->part].end;
    struct span data = span_skip(get->riding, get->offset);
    if (get->part + 1 == get->set.count)
        store_reader_pass(&exchange->reader, get->offset);
    store_reader_limit(&exchange->reader, end);
    enum store_result result = data.length ? STORE_READY : store_reader_body(&exchange->reader, get->offset, &data);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    if (result == STORE_FAILED) /* a response that has begun is left unfinished */
        return exchange_refuse_as_absent(transaction, OBJECT_FOUND, "A chunk could not be read.");
    data = span_first(data, end - get->offset);
    get->offset += data.length;
    bool last = get->offset == end && get->set.count == 1;
    send_piece(transaction, data, last);
    exchange_pause(exchange);
    if (get->offset == end) {
        get->is_delimited = false;
        get->offset = ++get->part < get->set.count ? get->set.parts[get->part].start : 0;
    }
    return last ? STEP_FINISHED : transaction_moved(transaction, data.length);
}

static enum step_result step_check_chunks(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_get *get = exchange->get;
    struct byte_range needed =
        object_chunks_around(get->set.parts[get->part], exchange->found.chunk_bytes, exchange->size);
    uint64_t start = get->offset = MAX(get->offset, needed.start);
    store_reader_hold(&exchange->reader, needed.start, needed.end);
    if (!survey_run(transaction, &get->offset, needed.end))
        return STEP_WAIT;
    if (get->offset < needed.end)
        return exchange_refuse_as_absent(transaction, OBJECT_FOUND,
                                         "A chunk that is needed is absent; HEAD tells which are present.");
    get->offset = 0;
    if (++get->part < get->set.count)
        return transaction_moved(transaction, (needed.end - start) / KIB);
    get->part = 0;
    get->offset = get->set.parts[0].start;
    return transaction_go(transaction, step_send);
}

static enum step_result step_describe(struct transaction *transaction)
{
    struct span stored;
    if (!survey_object(transaction, &stored))
        return STEP_WAIT;
    start_reply(transaction, 200, stored, exchange_of(transaction)->size, SPAN_EMPTY, true);
    return STEP_FINISHED;
}

static enum step_result refuse_range(struct transaction *transaction, uint64_t size)
{
    char storage[RANGE_FIELD_BYTES_MAX];
    struct text field = TEXT_IN(storage);
    content_range_write(&field, (struct byte_range){ 0 }, size);
    return own_reply_send(transaction, 416, text_span(&field), SPAN("text/plain"),
                          SPAN("The range lies outside the object, or has more than 512 parts.\n"));
}

static enum step_result plan_reply(struct transaction *transaction, const struct range_request *ranges,
                                   struct span riding)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct arena *arena = &transaction->arena;
    struct object_get *get = exchange->get = arena_zeroed(arena, sizeof(*get));
    get->set = range_resolve(ranges, exchange->size, arena);
    if (get->set.answer == RANGE_UNSATISFIABLE)
        return refuse_range(transaction, exchange->size);
    if (get->set.answer == RANGE_WHOLE) {
        get->whole.end = exchange->size;
        get->set.parts = &get->whole;
        get->set.count = 1;
    }
    if (get->set.count == 1 && riding.length == exchange->size) {
        send_piece(transaction, span_skip(span_first(riding, get->set.parts[0].end), get->set.parts[0].start), true);
        return STEP_FINISHED;
    }
    if (get->set.count > 1)
        get->multipart = multipart_start(&get->set, OBJECT_TYPE, random64(), arena);
    get->riding = arena_copy(arena, riding);
    return transaction_go(transaction, step_check_chunks);
}

enum step_result step_get_object(struct transaction *transaction)
{
    const struct http_head *request = &transaction->request;
    bool is_head = transaction_method_is(transaction, SPAN("HEAD"));
    struct range_request ranges = range_parse(request, &transaction->arena);
    if (!is_head && http_head_has(request, HTTP_RANGE) && ranges.count == 0 && !ranges.too_many)
        return exchange_refuse(transaction, 400, "Range must be like bytes=0-499, bytes=500- or bytes=-500.");
    if (http_head_has(request, HTTP_IF_RANGE)) /* an object has no validator that could match */
        ranges = (struct range_request){ 0 };

    struct span riding;
    enum object_search search = exchange_find(transaction, &riding);
    if (search == OBJECT_SEARCHING)
        return STEP_WAIT;
    if (search != OBJECT_FOUND)
        return exchange_refuse_as_absent(transaction, search, "There is no such object.");
    enum step_result result =
        is_head ? transaction_go(transaction, step_describe) : plan_reply(transaction, &ranges, riding);
    exchange_pause(exchange_of(transaction));
    return result;
}
