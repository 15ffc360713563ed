#include "objects/exchange.h"

#include "proxy/serve/respond.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    CAUSE_BYTES_MAX = 512,
    DESCRIPTION_BYTES_MAX = 160
};

#define PLAIN_TEXT SPAN("text/plain; charset=utf-8")

void exchange_stop_writing(struct object_exchange *exchange)
{
    store_writer_close(exchange->writer);
    exchange->writer = NULL;
    put_quota_end(&exchange->quota);
}

static void close_exchange(void *context)
{
    struct object_exchange *exchange = context;
    store_reader_close(&exchange->reader);
    exchange_stop_writing(exchange);
    store_purge_close(exchange->purge);
}

void exchange_open(struct transaction *transaction, struct span key)
{
    struct object_exchange *exchange = arena_zeroed(&transaction->request->arena, sizeof(*exchange));
    exchange->key = key;
    exchange->store_key = store_key_of(STORE_KEY_OBJECT, key);
    transaction->service = exchange;
    request_at_end(transaction->request, close_exchange, exchange);
}

enum object_search exchange_find(struct transaction *transaction, struct span *inline_body)
{
    struct object_exchange *exchange = exchange_of(transaction);
    if (!exchange->reader.client)
        store_reader_open(&exchange->reader, &worker.store, exchange->store_key, request_task(transaction->request));
    struct store_record head;
    enum store_result result = store_reader_head(&exchange->reader, &head);
    if (result != STORE_READY)
        return result == STORE_WAIT ? OBJECT_SEARCHING : exchange->reader.unsure ? OBJECT_UNSURE : OBJECT_ABSENT;
    struct object_record record;
    if (!object_record_decode(store_record_metadata(&head), head.item.body_bytes, &record) ||
        !span_equals(record.key, exchange->key)) {
        exchange_pause(exchange);
        return OBJECT_ABSENT;
    }
    record.key = exchange->key;
    record.meta = arena_copy(&transaction->request->arena, record.meta);
    exchange->found = record;
    exchange->size = head.item.body_bytes;
    *inline_body = store_record_data(&head);
    return OBJECT_FOUND;
}

void exchange_pause(struct object_exchange *exchange)
{
    if (exchange->reader.client)
        store_reader_pause(&exchange->reader);
}

struct text exchange_describe(struct transaction *transaction, bool with_meta, size_t extra_bytes)
{
    const struct object_exchange *exchange = exchange_of(transaction);
    const struct object_record *record = &exchange->found;
    struct text lines =
        text_in_arena(&transaction->request->arena, DESCRIPTION_BYTES_MAX + record->meta.length + extra_bytes);
    text_add_format(&lines,
                    "Rockpool-Size: %" PRIu64 "\r\nRockpool-Chunk-Size: %" PRIu32 "\r\nRockpool-Version: %016" PRIx64
                    "\r\n",
                    exchange->size, record->chunk_bytes, record->id);
    if (with_meta && record->meta.length)
        http_write_field(&lines, SPAN("Rockpool-Meta"), record->meta);
    return lines;
}

enum step_result exchange_refuse(struct transaction *transaction, unsigned status, const char *format, ...)
{
    char cause[CAUSE_BYTES_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause) - 1, format, arguments);
    va_end(arguments);
    struct span body = span_of(cause);
    cause[body.length++] = '\n';
    struct span fields = status == 503   ? SPAN("Retry-After: 1\r\n")
                         : status == 405 ? SPAN("Allow: GET, HEAD, PUT, DELETE\r\n")
                                         : SPAN_EMPTY;
    if (exchange_of(transaction))
        exchange_stop_writing(exchange_of(transaction));
    return respond_with_text(transaction, status, fields, PLAIN_TEXT, body);
}

bool exchange_disks_answer(void)
{
    for (unsigned i = 0; i < worker.store.store->disk_count; i++) {
        const struct disk_link *link = &worker.store.links[i];
        if (!store_disk_is_faster_tier(worker.store.store, i) &&
            (!disk_link_is_loaded(link) || !disk_link_is_responsive(link)))
            return false;
    }
    return true;
}

enum step_result exchange_refuse_as_absent(struct transaction *transaction, enum object_search search,
                                           const char *cause)
{
    if (search == OBJECT_UNSURE || (search == OBJECT_FOUND && !exchange_disks_answer()))
        return exchange_refuse(transaction, 503, "A disk that may have this did not answer in time.");
    return exchange_refuse(transaction, 404, "%s", cause);
}
