#include "objects/put.h"

#include "objects/chunk_scan.h"
#include "proxy/serve/respond.h"

#include <inttypes.h>
#include <jansson.h>

enum step_result step_put_object(struct transaction *transaction)
{
    const struct http_head *request = &transaction->request->head;
    struct object_put *put = exchange_of(transaction)->put = arena_zeroed(&transaction->request->arena, sizeof(*put));

    struct span text;
    uint64_t chunk_bytes = 0;
    size_t count = http_head_find(request, SPAN("Rockpool-Chunk-Size"), &text);
    if (count && (count > 1 || !span_parse_number(text, &chunk_bytes) || !object_chunk_bytes_are_valid(chunk_bytes)))
        return exchange_refuse(transaction, 400, "Rockpool-Chunk-Size must be one power of two from 4096 to 8388608.");
    put->chunk_bytes = (uint32_t)chunk_bytes;

    count = http_head_find(request, SPAN("Rockpool-Meta"), &put->meta);
    if (count > 1 || put->meta.length > OBJECT_META_BYTES_MAX)
        return exchange_refuse(transaction, 400, "Rockpool-Meta must be one line of at most 16384 bytes.");
    if (count) {
        json_error_t error;
        json_t *meta = json_loadb(put->meta.data, put->meta.length,
                                  JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &error);
        if (!meta)
            return exchange_refuse(transaction, 400, "Rockpool-Meta is not JSON: %s, at byte %d.", error.text,
                                   error.position);
        json_decref(meta);
    }

    if (!put_quota_begin(&exchange_of(transaction)->quota))
        return exchange_refuse(transaction, 503, "Too many writes are under way.");
    if (!http_head_has(request, HTTP_CONTENT_RANGE))
        return transaction_go(transaction, step_put_whole);
    if (!content_range_of(request, &put->range) || put->range.size == HTTP_LENGTH_UNKNOWN ||
        !transaction->request->has_body)
        return exchange_refuse(transaction, 400,
                               "Content-Range must be bytes A-B/TOTAL with A <= B < TOTAL, and the body must have "
                               "B - A + 1 bytes.");
    count = http_head_find(request, SPAN("Rockpool-Version"), &put->version);
    if (count && (count > 1 || put->version.length == 0))
        return exchange_refuse(transaction, 400, "Rockpool-Version must be one value, as an answer gave it.");
    return transaction_go(transaction, step_put_range);
}

bool put_open_writer(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    store_writer_close(exchange->writer);
    exchange->writer = store_writer_open(&worker.store, exchange->store_key, request_task(transaction->request));
    if (exchange->writer)
        store_writer_insist(exchange->writer);
    else
        exchange_refuse(transaction, 503, "Too many writes are under way; one object takes 256 at a time.");
    return exchange->writer != NULL;
}

/* A slice must not straddle chunks. Without a size, the chunks may turn out to be the smallest default. */
struct store_plan put_plan(uint64_t size, uint32_t chunk_bytes)
{
    uint32_t least_chunk_bytes = chunk_bytes ? chunk_bytes : object_default_chunk_bytes(0);
    return (struct store_plan){
        .body_bytes = size,
        .slice_bytes = (uint32_t)MIN(least_chunk_bytes, STORE_PAYLOAD_BYTES_MAX),
        .any_size = true,
    };
}

enum step_result put_refuse_to_store(struct transaction *transaction, const char *problem)
{
    bool is_too_large = strcmp(problem, "too-large") == 0;
    const char *limits = worker.store.store->disk_count ? "; see maximum_object_size and the size of the cache_dir"
                                                        : "; see maximum_object_size_in_memory and cache_mem";
    return exchange_refuse(transaction, 507, "The object cannot be stored (%s)%s.", problem,
                           is_too_large ? limits : "");
}

enum step_result put_check_kept(struct transaction *transaction, transaction_step *next)
{
    struct byte_range *unchecked = &exchange_of(transaction)->put->kept;
    if (byte_range_length(*unchecked) && !chunk_scan_run(transaction, &unchecked->start, unchecked->end))
        return STEP_WAIT;
    if (byte_range_length(*unchecked) && exchange_disks_answer())
        return exchange_refuse(transaction, 507, "Chunks were evicted during the write; the store is too full.");
    return transaction_go(transaction, next);
}

enum step_result put_acknowledge(struct transaction *transaction, struct span stored_lines)
{
    struct text fields = exchange_describe(transaction, false, stored_lines.length);
    text_add(&fields, stored_lines);
    exchange_stop_writing(exchange_of(transaction));
    return respond_with_text(transaction, exchange_of(transaction)->put->has_created ? 201 : 200, text_span(&fields),
                             SPAN_EMPTY, SPAN_EMPTY);
}

static enum step_result step_commit(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    enum store_result result = exchange->writer ? store_writer_commit(exchange->writer) : STORE_READY;
    if (result == STORE_FAILED)
        return put_refuse_to_store(transaction, store_writer_problem(exchange->writer));
    return result == STORE_WAIT ? STEP_WAIT : transaction_go(transaction, exchange->put->after_commit);
}

/* Copies of a slice may be in several tiers, so its bytes must never change. Cuts data to what it has compared,
 * and gives STORE_FAILED if that differs. */
static enum store_result compare_with_stored(struct object_exchange *exchange, struct span *data)
{
    const struct object_put *put = exchange->put;
    struct store_reader *reader = &exchange->reader;
    struct span stored = span_skip(put->inline_body, put->offset);
    if (!stored.length) {
        *data = span_first(*data, reader->head.slice_bytes - put->offset % reader->head.slice_bytes);
        if (store_reader_present_end(reader, put->offset, put->offset + 1) == put->offset)
            return STORE_READY;
        enum store_result result = store_reader_body(reader, put->offset, &stored);
        if (result != STORE_READY)
            return result == STORE_WAIT ? STORE_WAIT : STORE_READY;
    }
    bool is_same = span_starts_with(stored, *data);
    exchange_pause(exchange);
    return is_same ? STORE_READY : STORE_FAILED;
}

static enum step_result take(struct transaction *transaction, struct span data)
{
    struct object_exchange *exchange = exchange_of(transaction);
    struct object_put *put = exchange->put;
    if (put->offset < put->kept.start) {
        data = span_first(data, put->kept.start - put->offset);
    } else if (put->offset < put->kept.end) {
        data = span_first(data, put->kept.end - put->offset);
        enum store_result sameness = put->compares ? compare_with_stored(exchange, &data) : STORE_READY;
        if (sameness == STORE_FAILED)
            return exchange_refuse(transaction, 409,
                                   "The chunk at %" PRIu64 " is stored with other bytes. To change an object, PUT it "
                                   "whole or DELETE it first.",
                                   round_down(put->offset, exchange->found.chunk_bytes));
        if (sameness == STORE_WAIT)
            return STEP_WAIT;
        if (exchange->writer)
            data.length = store_writer_write(exchange->writer, data);
        if (exchange->writer && store_writer_problem(exchange->writer))
            return put_refuse_to_store(transaction, store_writer_problem(exchange->writer));
        if (data.length == 0)
            return STEP_WAIT;
        if (!put_quota_add(&exchange->quota, data.length))
            return exchange_refuse(transaction, 507, "Unfinished writes fill the disks; send fewer at once.");
    }
    put->offset += data.length;
    source_consume(transaction->request->body, data.length);
    return transaction_moved(transaction, data.length);
}

static enum step_result step_receive(struct transaction *transaction)
{
    const struct object_put *put = exchange_of(transaction)->put;
    struct body_piece piece = { SPAN_EMPTY };
    enum source_result result = source_peek(transaction->request->body, &piece);
    struct span data = piece.data;
    bool is_short = piece.last && put->end != HTTP_LENGTH_UNKNOWN && data.length < put->end - put->offset;
    if (result == SOURCE_FAILED || is_short || data.length > put->end - put->offset)
        return exchange_refuse(transaction, 400, "The body is cut short, malformed, or not as long as was said.");
    if (data.length) {
        alarm_clear(&transaction->alarm);
        return take(transaction, data);
    }
    if (piece.last)
        return transaction_go(transaction, step_commit);
    if (alarm_times_out(&transaction->alarm, transaction->request->config->read_timeout_ms))
        return exchange_refuse(transaction, 408, "No more of the body came within read_timeout.");
    return STEP_WAIT;
}

enum step_result put_receive(struct transaction *transaction, transaction_step *next)
{
    exchange_of(transaction)->put->after_commit = next;
    if (transaction->request->has_body &&
        http_head_lists(&transaction->request->head, HTTP_EXPECT, SPAN("100-continue")))
        reply_send_interim(&transaction->reply,
                           &(struct response){ .status = 100, .minor_version = 1, .reason = SPAN("Continue") });
    return transaction_go(transaction, step_receive);
}
