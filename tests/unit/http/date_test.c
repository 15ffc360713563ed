#include "heads.h"

static const struct {
    const char *text;
    int64_t seconds;
} dates[] = {
    { "Sun, 06 Nov 1994 08:49:37 GMT", 784111777 },
    { "Sunday, 06-Nov-94 08:49:37 GMT", 784111777 },
    { "Sun Nov  6 08:49:37 1994", 784111777 },
    { "Tue Nov 14 22:13:20 2023", NOW },
    { "TUE, 14 NOV 2023 22:13:20 gmt", NOW },
    { "Sunday, 01-Jan-73 00:00:00 GMT", 3250454400 },
    { "Tuesday, 01-Jan-74 00:00:00 GMT", 126230400 },
    { "Thu, 29 Feb 2024 00:00:00 GMT", 1709164800 },
    { "Sat, 31 Dec 2016 23:59:60 GMT", 1483228799 },
    { "Wed, 31 Dec 1969 23:59:59 GMT", -1 },
    { "Fri, 31 Dec 9999 23:59:59 GMT", 253402300799 },
    { "Wed, 29 Feb 2023 00:00:00 GMT", HTTP_DATE_NONE },
    { "Tue, 00 Nov 2023 22:13:20 GMT", HTTP_DATE_NONE },
    { "Tue, 14 Nov 2023 24:00:00 GMT", HTTP_DATE_NONE },
    { "Tue, 14 Nov 2023 22:13:20 UTC", HTTP_DATE_NONE },
    { "Tue, 14 Nov 23 22:13:20 GMT", HTTP_DATE_NONE },
    { "Tue, 14-Nov-2023 22:13:20 GMT", HTTP_DATE_NONE },
    { "Tue 14 Nov 2023 22:13:20 GMT", HTTP_DATE_NONE },
    { "Tue, 14  Nov 2023 22:13:20 GMT", HTTP_DATE_NONE },
    { "Tue, 14 Nov 2023 2:13:20 GMT", HTTP_DATE_NONE },
    { AT_NOW "; length=5", HTTP_DATE_NONE },
    { "0", HTTP_DATE_NONE },
    { "", HTTP_DATE_NONE },
};

START_TEST(dates_are_read_exactly)
{
    ck_assert_int_eq(http_date_parse(span_of(dates[_i].text), NOW), dates[_i].seconds);
}
END_TEST

START_TEST(any_time_survives_being_written)
{
    uint64_t state = 1;
    for (int i = 0; i < 5000; i++) {
        int64_t seconds = (int64_t)unit_random_below(&state, 253402300800);
        char storage[HTTP_DATE_BYTES];
        struct text out = TEXT_IN(storage);
        http_date_format(&out, seconds);
        ck_assert_int_eq(http_date_parse(text_span(&out), NOW), seconds);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, dates_are_read_exactly, dates);
    tcase_add_test(tests, any_time_survives_being_written);
}
