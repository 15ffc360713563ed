#include "objects/survey.h"

enum {
    SLICES_PER_TURN = 16384 /* a multiple of the slices in any chunk */
};

struct object_survey {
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

bool survey_run(struct transaction *transaction, uint64_t *offset, uint64_t end)
{
    struct object_exchange *exchange = exchange_of(transaction);
    uint64_t pause = end_of_turn(exchange, *offset, end);
    *offset = run_end(exchange, *offset, pause);
    if (*offset < pause || pause == end)
        return true;
    task_yield(request_task(transaction->request));
    return false;
}

static void end_run(struct object_survey *survey)
{
    if (survey->run_start == survey->offset || survey->range_count++ >= SURVEY_RANGES_MAX)
        return;
    text_add(&survey->lines, survey->range_count > 1 ? SPAN(",") : SPAN_EMPTY);
    text_add_number(&survey->lines, survey->run_start);
    text_add_byte(&survey->lines, '-');
    text_add_number(&survey->lines, survey->offset - 1);
}

bool survey_object(struct transaction *transaction, struct span *lines)
{
    struct object_exchange *exchange = exchange_of(transaction);
    if (!exchange->survey) {
        exchange->survey = arena_zeroed(&transaction->request->arena, sizeof(*exchange->survey));
        exchange->survey->lines = text_in_arena(&transaction->request->arena, SURVEY_FIELDS_BYTES_MAX);
        text_add(&exchange->survey->lines, SPAN("Rockpool-Stored: "));
    }
    struct object_survey *survey = exchange->survey;
    uint64_t pause = end_of_turn(exchange, survey->offset, exchange->size);
    while (survey->offset < pause && survey->range_count <= SURVEY_RANGES_MAX) {
        survey->offset = run_end(exchange, survey->offset, pause);
        if (survey->offset == pause)
            break;
        end_run(survey);
        survey->run_start = survey->offset = MIN(survey->offset + exchange->found.chunk_bytes, exchange->size);
    }
    if (survey->offset < exchange->size && survey->range_count <= SURVEY_RANGES_MAX) {
        task_yield(request_task(transaction->request));
        return false;
    }
    end_run(survey);
    text_add(&survey->lines, SPAN("\r\n"));
    if (survey->range_count > SURVEY_RANGES_MAX)
        text_add(&survey->lines, SPAN("Rockpool-Stored-Truncated: true\r\n"));
    *lines = text_span(&survey->lines);
    return true;
}
