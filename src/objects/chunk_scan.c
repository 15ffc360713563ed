#include "objects/chunk_scan.h"

enum {
    SLICES_PER_TURN = 16384 /* a multiple of the slices in any chunk */
};

struct chunk_scan {
    struct text lines;
    unsigned range_count;
    uint64_t run_start, offset;
};

/* The end of the whole chunks that follow offset without a gap. */
static uint64_t run_end(struct object_exchange *exchange, uint64_t offset, uint64_t end)
{
    uint64_t present_end = store_reader_present_end(&exchange->reader, offset, end);
    return present_end == exchange->size ? present_end : round_down(present_end, exchange->found.chunk_bytes);
}

static uint64_t end_of_turn(const struct object_exchange *exchange, uint64_t offset, uint64_t end)
{
    return MIN(end, offset + (uint64_t)SLICES_PER_TURN * exchange->reader.head.slice_bytes);
}

bool chunk_scan_run(struct transaction *transaction, uint64_t *offset, uint64_t end)
{
    struct object_exchange *exchange = exchange_of(transaction);
    uint64_t pause = end_of_turn(exchange, *offset, end);
    *offset = run_end(exchange, *offset, pause);
    if (*offset < pause || pause == end)
        return true;
    task_yield(request_task(transaction->request));
    return false;
}

static void end_run(struct chunk_scan *scan)
{
    if (scan->run_start == scan->offset || scan->range_count++ >= CHUNK_SCAN_RANGES_MAX)
        return;
    text_add(&scan->lines, scan->range_count > 1 ? SPAN(",") : SPAN_EMPTY);
    text_add_number(&scan->lines, scan->run_start);
    text_add_byte(&scan->lines, '-');
    text_add_number(&scan->lines, scan->offset - 1);
}

bool chunk_scan_object(struct transaction *transaction, struct span *lines)
{
    struct object_exchange *exchange = exchange_of(transaction);
    if (!exchange->scan) {
        exchange->scan = arena_zeroed(&transaction->request->arena, sizeof(*exchange->scan));
        exchange->scan->lines = text_in_arena(&transaction->request->arena, CHUNK_SCAN_FIELDS_BYTES_MAX);
        text_add(&exchange->scan->lines, SPAN("Rockpool-Stored: "));
    }
    struct chunk_scan *scan = exchange->scan;
    uint64_t pause = end_of_turn(exchange, scan->offset, exchange->size);
    while (scan->offset < pause && scan->range_count <= CHUNK_SCAN_RANGES_MAX) {
        scan->offset = run_end(exchange, scan->offset, pause);
        if (scan->offset == pause)
            break;
        end_run(scan);
        scan->run_start = scan->offset = MIN(scan->offset + exchange->found.chunk_bytes, exchange->size);
    }
    if (scan->offset < exchange->size && scan->range_count <= CHUNK_SCAN_RANGES_MAX) {
        task_yield(request_task(transaction->request));
        return false;
    }
    end_run(scan);
    text_add(&scan->lines, SPAN("\r\n"));
    if (scan->range_count > CHUNK_SCAN_RANGES_MAX)
        text_add(&scan->lines, SPAN("Rockpool-Stored-Truncated: true\r\n"));
    *lines = text_span(&scan->lines);
    return true;
}
