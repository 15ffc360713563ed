#include "objects/record.h"

#include "unit.h"

/* As docs/objects.md lays it out. Stores that hold this must stay readable. */
#define FIXED_PART(length) "\3\0" length "\0\0\20\0\0\10\7\6\5\4\3\2\1\1\0\0\0\0\0\0\0"
#define STRINGS "\3\0\0\0a/b\2\0\0\0{}"

static void expect_example(struct span bytes)
{
    struct object_record record;
    ck_assert(object_record_decode(bytes, 0, &record));
    ck_assert_span_eq(record.key, "a/b");
    ck_assert_span_eq(record.meta, "{}");
    ck_assert_uint_eq(record.id, 0x0102030405060708);
    ck_assert_uint_eq(record.chunk_bytes, 4096);
    ck_assert(record.is_from_whole_put);
}

START_TEST(the_bytes_are_as_documented)
{
    struct arena arena = { 0 };
    struct object_record record = { SPAN("a/b"), SPAN("{}"), 0x0102030405060708, 4096, true };
    ck_assert(span_equals(object_record_encode(&record, &arena), SPAN(FIXED_PART("\30") STRINGS)));
    expect_example(SPAN(FIXED_PART("\30") STRINGS));
    arena_release(&arena);
}
END_TEST

START_TEST(what_a_later_release_adds_is_passed_over)
{
    expect_example(SPAN(FIXED_PART("\34") "more" STRINGS "\1\0\0\0x"));
}
END_TEST

START_TEST(a_cut_or_foreign_record_is_refused)
{
    struct span whole = SPAN(FIXED_PART("\30") STRINGS);
    struct object_record record;
    for (size_t length = 0; length < whole.length; length++)
        ck_assert(!object_record_decode(span_first(whole, length), 0, &record));
    static const size_t form_length_and_chunk_size[] = { 0, 2, 4 };
    for (size_t i = 0; i < COUNT_OF(form_length_and_chunk_size); i++) {
        char changed[] = FIXED_PART("\30") STRINGS;
        changed[form_length_and_chunk_size[i]] = 1;
        ck_assert(!object_record_decode((struct span){ changed, whole.length }, 0, &record));
    }
}
END_TEST

START_TEST(the_default_chunk_size_is_part_of_the_format)
{
    ck_assert_uint_eq(object_default_chunk_bytes(0), 64 * KIB);
    ck_assert_uint_eq(object_default_chunk_bytes(4 * MIB), 64 * KIB);
    ck_assert_uint_eq(object_default_chunk_bytes(4 * MIB + 1), 128 * KIB);
    ck_assert_uint_eq(object_default_chunk_bytes(64 * MIB), 1 * MIB);
    ck_assert_uint_eq(object_default_chunk_bytes(INT64_MAX), 2 * MIB);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, the_bytes_are_as_documented);
    tcase_add_test(tests, what_a_later_release_adds_is_passed_over);
    tcase_add_test(tests, a_cut_or_foreign_record_is_refused);
    tcase_add_test(tests, the_default_chunk_size_is_part_of_the_format);
}
