#include "proxy/body/stored_source.h"

#include "store/entries.h"

#define SIZE (3 * SLICE + 1000)
#define KEY 1

static char body[SIZE], received[SIZE];
static struct lookup lookup;
static struct stored_source stored;
static struct response response;

static void open_store(bool on_disk)
{
    uint64_t state = 1;
    for (size_t i = 0; i < SIZE; i++)
        body[i] = (char)unit_random(&state);
    rig_open_simple(on_disk ? 0 : 16 * MIB, on_disk ? 64 * MIB : 0);
}

static void close_store(void)
{
    store_reader_close(&lookup.reader);
    rig_close();
}

static void write_bytes(struct store_writer *writer, uint64_t start, uint64_t end)
{
    for (size_t taken; start < end; start += taken)
        if ((taken = store_writer_write(writer, (struct span){ body + start, end - start })) == 0)
            rig_wait();
}

static void store_first(uint64_t bytes)
{
    struct store_writer *writer = open_writer(0, KEY);
    store_writer_begin_plan(writer, LABEL(1), &(struct store_plan){ SIZE, .partial = true, .end = bytes });
    write_bytes(writer, 0, bytes);
    ck_assert(finish(writer));
    ck_assert(look_up(&lookup, 1, KEY));
}

static struct source *open_source(uint64_t size, const struct range_set *parts, struct span inline_body)
{
    response = (struct response){ .status = 200, .length = size, .parts = parts };
    return stored_source_open(&stored, &response, &lookup.reader, inline_body);
}

static enum source_result await_piece(struct source *source, struct body_piece *piece)
{
    enum source_result result;
    while ((result = source_peek(source, piece)) == SOURCE_WAIT) {
        source_pause(source);
        rig_wait();
    }
    return result;
}

/* Reads from start up to end in uneven steps, with pauses. Returns whether that ended with the last piece. */
static bool expect_bytes(struct source *source, uint64_t start, uint64_t end)
{
    bool has_ended = false;
    for (uint64_t position = start, state = start; position < end;) {
        struct body_piece piece;
        ck_assert(!has_ended);
        ck_assert_int_eq(await_piece(source, &piece), SOURCE_READY);
        struct span data = span_first(span_first(piece.data, end - position), 1 + unit_random_below(&state, SLICE));
        span_copy(received + position, data);
        position += data.length;
        has_ended = piece.last && data.length == piece.data.length;
        source_consume(source, data.length);
        if (unit_random_below(&state, 2))
            source_pause(source);
    }
    ck_assert(memcmp(received + start, body + start, end - start) == 0);
    return has_ended;
}

START_TEST(whole_body_comes_from_memory_or_a_disk)
{
    open_store(_i);
    store_first(SIZE);
    struct source *source = open_source(SIZE, NULL, SPAN_EMPTY);
    struct response *given;
    ck_assert(source_head(source, &given) == SOURCE_READY && given == &response);
    ck_assert(expect_bytes(source, 0, SIZE));
    close_store();
}
END_TEST

START_TEST(parts_are_sought_in_any_order)
{
    open_store(_i);
    store_first(SIZE);
    struct byte_range parts[] = { { 2 * SLICE - 5, 2 * SLICE + 5 }, { 7, 20 }, { SIZE - 1, SIZE } };
    struct range_set set = { RANGE_PARTS, parts, COUNT_OF(parts), false, SIZE };
    struct source *source = open_source(SIZE, &set, SPAN_EMPTY);
    for (size_t i = 0; i < set.count; i++) {
        if (i)
            source_seek(source, parts + i, set.count - i);
        ck_assert_uint_eq(stored_source_wanted(&stored).end, parts[i].end);
        expect_bytes(source, parts[i].start, parts[i].end);
        struct body_piece unwanted;
        await_piece(source, &unwanted);
    }
    close_store();
}
END_TEST

START_TEST(body_that_lies_in_the_head_needs_no_reader)
{
    struct byte_range part = { 4, 6 };
    struct source *source = open_source(8, &(struct range_set){ RANGE_PARTS, &part, 1, true, 8 }, SPAN("low tide"));
    source_pause(source);
    source_consume(source, 1);
    struct body_piece piece;
    ck_assert_int_eq(source_peek(source, &piece), SOURCE_READY);
    ck_assert_span_eq(piece.data, "ide");
    ck_assert(piece.last);
}
END_TEST

START_TEST(gap_fails_until_it_is_filled)
{
    open_store(false);
    store_first(SLICE);
    struct source *source = open_source(SIZE, NULL, SPAN_EMPTY);
    ck_assert(!expect_bytes(source, 0, SLICE));
    struct body_piece piece;
    ck_assert_int_eq(await_piece(source, &piece), SOURCE_FAILED);
    ck_assert_int_eq(source_failure(source)->kind, FAILURE_CUT);

    struct store_writer *writer = open_writer(1, KEY);
    store_writer_add(writer, &lookup.reader, SLICE, SIZE);
    write_bytes(writer, SLICE, SIZE);
    ck_assert(finish(writer));
    ck_assert(expect_bytes(source, SLICE, SIZE));
    close_store();
}
END_TEST

START_TEST(leaders_body_of_unknown_size_ends_with_an_empty_piece)
{
    open_store(false);
    struct store_writer *writer = open_writer(0, KEY), *unwanted;
    store_writer_lead(writer);
    store_writer_begin(writer, LABEL(1), STORE_SIZE_UNKNOWN);
    write_bytes(writer, 0, 1000);
    ck_assert(!look_up(&lookup, 1, KEY));
    ck_assert_int_eq(collapse(&lookup, &unwanted), STORE_FOLLOWS);
    ck_assert(await_head(&lookup));

    struct source *source = open_source(HTTP_LENGTH_UNKNOWN, NULL, SPAN_EMPTY);
    ck_assert(!expect_bytes(source, 0, 1000));
    struct body_piece piece;
    ck_assert_int_eq(source_peek(source, &piece), SOURCE_WAIT);
    ck_assert(finish(writer));
    ck_assert_int_eq(await_piece(source, &piece), SOURCE_READY);
    ck_assert(piece.last && piece.data.length == 0);
    close_store();
}
END_TEST

START_TEST(piece_is_looked_up_again_after_a_pause)
{
    open_store(true);
    store_first(SIZE);
    struct source *source = open_source(SIZE, NULL, SPAN_EMPTY);
    struct body_piece piece;
    ck_assert_int_eq(await_piece(source, &piece), SOURCE_READY);

    /* A worker that is short of pages takes back what a paused reader had in view. */
    struct page_pool *pages = &rig_worker(1)->pages;
    uint32_t taken[IO_PAGES_PER_WORKER], count = 0;
    while (pages->free_count)
        taken[count++] = page_pool_acquire(pages);
    source_pause(source);
    ck_assert_uint_eq(pages->free_count, 1);
    taken[count] = page_pool_acquire(pages);
    memset(store_page(rig.store, 1, taken[count++]), 0, SLICE);
    while (count)
        page_pool_release(pages, taken[--count]);

    ck_assert(expect_bytes(source, 0, SIZE));
    close_store();
}
END_TEST

START_TEST(held_parts_outlast_a_flood_of_other_entries)
{
    open_store(false);
    store_first(SIZE);
    struct byte_range parts[] = { { SIZE - 10, SIZE }, { 0, 10 } };
    struct source *source = open_source(SIZE, &(struct range_set){ RANGE_PARTS, parts, 2, false, SIZE }, SPAN_EMPTY);
    stored_source_hold(&stored);
    source_pause(source);
    for (uint64_t key = KEY + 1; key < 100; key++)
        ck_assert(put(0, key, key, SIZE) && get(0, key) == key);
    expect_bytes(source, parts[0].start, parts[0].end);
    source_seek(source, parts + 1, 1);
    expect_bytes(source, parts[1].start, parts[1].end);
    close_store();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, whole_body_comes_from_memory_or_a_disk, 0, 2);
    tcase_add_loop_test(tests, parts_are_sought_in_any_order, 0, 2);
    tcase_add_test(tests, body_that_lies_in_the_head_needs_no_reader);
    tcase_add_test(tests, gap_fails_until_it_is_filled);
    tcase_add_test(tests, leaders_body_of_unknown_size_ends_with_an_empty_piece);
    tcase_add_test(tests, piece_is_looked_up_again_after_a_pause);
    tcase_add_test(tests, held_parts_outlast_a_flood_of_other_entries);
}
