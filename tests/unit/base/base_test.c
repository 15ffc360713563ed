/* Text, buffers, addresses and files as people save them. */
#include "base/address.h"
#include "base/buffer.h"
#include "base/files.h"
#include "unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

START_TEST(users_text_stays_text)
{
    char storage[128];
    struct text out = TEXT_IN(storage);
    text_add_html(&out, SPAN("<a b='&\">\n"));
    text_add_word(&out, SPAN("a b\r\n\xff"));
    ck_assert_span_eq(text_span(&out), "&lt;a b=&#39;&amp;&quot;&gt;%0Aa%20b%0D%0A%FF");
}
END_TEST

START_TEST(formatted_text_may_be_longer_than_an_arena_block)
{
    struct arena arena = { 0 };
    struct span brief = arena_format(&arena, "%s:%u", "shore", 80U), wide = arena_format(&arena, "%20000s", "tide");
    ck_assert_span_eq(brief, "shore:80");
    ck_assert_uint_eq(wide.length, 20000);
    ck_assert_str_eq(wide.data + 19995, " tide");
    arena_release(&arena);
}
END_TEST

START_TEST(text_that_does_not_fit_is_noted)
{
    char storage[4];
    struct text out = TEXT_IN(storage);
    text_add_padded(&out, 7, 3, '0');
    ck_assert(!out.overflowed);
    text_add(&out, SPAN("ab"));
    ck_assert(out.overflowed);
    ck_assert_span_eq(text_span(&out), "007");
}
END_TEST

START_TEST(every_spelling_of_an_address_is_one_value)
{
    static const char *const spellings[] = { "127.0.0.1", "127.1", "0x7f.1", "2130706433", "[::ffff:7f00:1]" };
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        struct ip_address address;
        ck_assert(address_parse_any_spelling(span_of(spellings[i]), &address));
        char storage[ADDRESS_TEXT_BYTES];
        struct text out = TEXT_IN(storage);
        address_format(&out, &address);
        ck_assert_span_eq(text_span(&out), "127.0.0.1");
    }
}
END_TEST

START_TEST(buffer_is_a_queue_of_bytes)
{
    static char source[8 * MIB];
    uint64_t seed = (uint64_t)_i;
    for (size_t i = 0; i < sizeof(source); i++)
        source[i] = (char)(i % 251);
    struct buffer buffer = { 0 };
    size_t start = 0, end = 0;
    while (end < sizeof(source) / 2) {
        size_t added = unit_random_below(&seed, 200000);
        buffer_append(&buffer, (struct span){ source + end, added });
        end += added;
        size_t taken = unit_random_below(&seed, end - start + 1);
        buffer_consume(&buffer, taken);
        start += taken;
        if (added % 3 == 0)
            buffer_shrink(&buffer);
        ck_assert(span_equals(buffer_span(&buffer), (struct span){ source + start, end - start }));
    }
    buffer_consume(&buffer, end - start);
    ck_assert_ptr_null(buffer.memory);
}
END_TEST

START_TEST(file_reads_the_same_however_it_was_saved)
{
    const struct span saved[] = {
        SPAN("x\xc3\xa9\ny"),
        SPAN("\xef\xbb\xbfx\xc3\xa9\r\ny"),
        SPAN("x\xc3\xa9\ry"),
        SPAN("\xff\xfex\0\xe9\0\n\0y\0"),
        SPAN("\xfe\xff\0x\0\xe9\0\r\0\n\0y"),
    };
    char path[] = "/tmp/rockpool-test-XXXXXX";
    int file = mkstemp(path);
    ck_assert_int_eq(write(file, saved[_i].data, saved[_i].length), (ssize_t)saved[_i].length);
    close(file);
    const char *problem;
    char *text = files_read_text(path, &problem);
    unlink(path);
    ck_assert_pstr_eq(text, "x\xc3\xa9\ny");
    free(text);
}
END_TEST

START_TEST(a_file_with_a_nul_is_refused_and_not_cut_short)
{
    char path[] = "/tmp/rockpool-test-XXXXXX";
    int file = mkstemp(path);
    ck_assert_int_eq(dprintf(file, "allow\n%cdeny\n", '\0'), 12);
    close(file);
    const char *problem;
    char *text = files_read_text(path, &problem);
    unlink(path);
    ck_assert_ptr_null(text);
    ck_assert_ptr_nonnull(strstr(problem, "NUL"));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, users_text_stays_text);
    tcase_add_test(tests, formatted_text_may_be_longer_than_an_arena_block);
    tcase_add_test(tests, text_that_does_not_fit_is_noted);
    tcase_add_test(tests, every_spelling_of_an_address_is_one_value);
    tcase_add_loop_test(tests, buffer_is_a_queue_of_bytes, 0, 10);
    tcase_add_loop_test(tests, file_reads_the_same_however_it_was_saved, 0, 5);
    tcase_add_test(tests, a_file_with_a_nul_is_refused_and_not_cut_short);
}
