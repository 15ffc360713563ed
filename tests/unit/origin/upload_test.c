#include "proxy/body/text_source.h"
#include "proxy/origin/upload.h"
#include "request/rig.h"

static char content[UPLOAD_KEPT_BYTES_MAX + 1];

static struct request *open_upload(struct upload *upload, size_t bytes)
{
    struct request *request = rig_request("PUT http://outside.test/");
    struct text_source *body = arena_zeroed(&request->arena, sizeof(*body));
    request->body = text_source_open(body, (struct response){ 0 }, (struct span){ content, bytes });
    request->body_length = bytes;
    upload_open(upload, request);
    return request;
}

/* Reads from the start to at least that offset, in steps of any size. Returns whether that was all. */
static bool read_until(struct upload *upload, size_t end, uint64_t *seed)
{
    for (size_t offset = 0;;) {
        struct body_piece piece;
        ck_assert_int_eq(source_peek(&upload->source, &piece), SOURCE_READY);
        struct span taken = span_first(piece.data, 1 + unit_random_below(seed, 200000));
        ck_assert(span_equals(taken, (struct span){ content + offset, taken.length }));
        source_consume(&upload->source, taken.length);
        offset += taken.length;
        if (piece.last && taken.length == piece.data.length) {
            ck_assert_uint_eq(offset, upload->request->body_length);
            return true;
        }
        if (offset >= end)
            return false;
    }
}

START_TEST(it_reads_the_same_after_any_rewinds_and_counts_once)
{
    rig_configure("%s", "");
    uint64_t seed = _i;
    for (size_t i = 0; i < sizeof(content); i++)
        content[i] = (char)unit_random(&seed);
    size_t bytes = _i ? unit_random_below(&seed, UPLOAD_KEPT_BYTES_MAX >> (_i % 12)) : UPLOAD_KEPT_BYTES_MAX;
    struct upload upload;
    struct request *request = open_upload(&upload, bytes);
    for (int tries = 0; tries < 3; tries++) {
        ck_assert(upload_may_be_kept(&upload));
        read_until(&upload, unit_random_below(&seed, 2 * bytes + 1), &seed);
        ck_assert(upload_rewind(&upload));
    }
    if (_i % 2)
        upload_stop_keeping(&upload);
    ck_assert(read_until(&upload, SIZE_MAX, &seed));
    ck_assert_uint_eq(request->log.received_bytes, bytes);
    ck_assert(upload_rewind(&upload) == (_i % 2 == 0));
    upload_close(&upload);
}
END_TEST

START_TEST(what_passes_a_limit_is_read_but_not_kept)
{
    rig_configure("%s", "");
    uint64_t seed = 0;
    struct upload uploads[UPLOAD_WORKER_BYTES_MAX / UPLOAD_KEPT_BYTES_MAX + 2];
    for (size_t i = 0; i < COUNT_OF(uploads); i++) {
        bool fits = i > 0 && i + 1 < COUNT_OF(uploads);
        open_upload(&uploads[i], UPLOAD_KEPT_BYTES_MAX + (i == 0));
        ck_assert(upload_may_be_kept(&uploads[i]) == fits);
        ck_assert(read_until(&uploads[i], SIZE_MAX, &seed));
        ck_assert(upload_rewind(&uploads[i]) == fits);
    }
    for (size_t i = 0; i < COUNT_OF(uploads); i++)
        upload_close(&uploads[i]);
    open_upload(&uploads[0], UPLOAD_KEPT_BYTES_MAX);
    ck_assert(upload_may_be_kept(&uploads[0]));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, NULL);
    tcase_add_loop_test(tests, it_reads_the_same_after_any_rewinds_and_counts_once, 0, 24);
    tcase_add_test(tests, what_passes_a_limit_is_read_but_not_kept);
}
