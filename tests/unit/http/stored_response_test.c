#include "http/stored_response.h"

#include "heads.h"

static struct span encode(unsigned status, const char *fields, struct storing_options options)
{
    struct http_head *response = response_with(status, fields);
    response->reason = SPAN("Fine");
    return stored_response_encode(SPAN("http://h/"), response, freshness_now(response), options, &arena);
}

static const struct {
    unsigned status;
    bool keep_cookies;
    const char *fields, *kept;
} field_sets[] = {
    { 200, false, "A: 1\nSet-Cookie: a\nSet-Cookie2: b\nAge: 5\nContent-Length: 9\nTrailer: T\nA:", "A=1|A=" },
    { 200, true, "Set-Cookie: a\nSet-Cookie2: b", "Set-Cookie=a|Set-Cookie2=b" },
    { 200, true, "Cache-Control: no-cache=\"set-cookie, a\", private=B\nSet-Cookie: a\nA: 1\nB: 2\nC: 3",
      "Cache-Control=no-cache=\"set-cookie, a\", private=B|C=3" },
    { 206, false, "Content-Range: bytes 0-4/10\nA: 1", "A=1" },
};

START_TEST(what_belongs_to_one_client_is_left_out)
{
    struct stored_response stored;
    struct storing_options options = { .keep_cookies = field_sets[_i].keep_cookies };
    ck_assert(stored_response_decode(encode(field_sets[_i].status, field_sets[_i].fields, options), &stored));
    struct http_head head = stored_response_head(&stored, &arena);
    ck_assert_uint_eq(head.status, 200);
    ck_assert_span_eq(fields_of(&head), field_sets[_i].kept);
}
END_TEST

/* Written from docs/stored-responses.md. */
static const char documented_response[] = "\x01\x01\x40\0\xc8\x00\x1f\0"
                                          "\x00\x68\xe5\xcf\x8b\x01\0\0"
                                          "\x05\0\0\0\0\0\0\0"
                                          "\x3c\0\0\0\0\0\0\0"
                                          "\x00\xf1\x53\x65\0\0\0\0"
                                          "\0\0\0\0\0\0\0\x80"
                                          "\x07\0\0\0\0\0\0\0"
                                          "\xff\xff\xff\xff\xff\xff\xff\xff"
                                          "\x09\0\0\0http://h/"
                                          "\x04\0\0\0"
                                          "Fine"
                                          "\x03\0\0\0"
                                          "a/b"
                                          "\x68\0\0\0Cache-Control: s-maxage=60,no-cache,immutable,"
                                          "stale-while-revalidate=7\r\nETag: \"abc\"\r\nContent-Type: a/b\r\n"
                                          "\x04\0\0\0"
                                          "a:1\n";

START_TEST(a_response_has_the_documented_bytes)
{
    struct span documented = { documented_response, sizeof(documented_response) - 1 };
    ck_assert(span_equals(documented, encode(200,
                                             "Cache-Control: s-maxage=60,no-cache,immutable,stale-while-revalidate=7\n"
                                             "ETag: \"abc\"\nContent-Type: a/b\nAge: 5",
                                             (struct storing_options){ .selection = SPAN("a:1\n") })));
    struct stored_response stored;
    ck_assert(stored_response_decode(documented, &stored));
    struct freshness *got = &stored.freshness;
    ck_assert(got->received_ms == NOW_MS && got->initial_age == 5 && got->lifetime == 60 && got->date == NOW);
    ck_assert(got->last_modified == HTTP_DATE_NONE && got->stale_while_revalidate == 7 && got->stale_if_error == -1);
    ck_assert(got->no_cache && got->must_revalidate && got->has_validator && got->has_strong_validator);
    ck_assert(got->immutable && !got->is_error && !got->never_guessed);
    ck_assert_span_eq(stored.url, "http://h/");
    ck_assert_span_eq(stored.content_type, "a/b");
    ck_assert_span_eq(stored.selection, "a:1\n");

    struct vary_marker marker;
    ck_assert(!vary_marker_decode(documented, &marker));
    while (documented.length--)
        ck_assert(!stored_response_decode(documented, &stored));
}
END_TEST

START_TEST(an_error_is_stored_without_a_validator)
{
    struct stored_response stored;
    ck_assert(stored_response_decode(encode(503, "ETag: \"a\"", (struct storing_options){ 0 }), &stored));
    ck_assert(stored.freshness.is_error && stored.freshness.never_guessed);
    ck_assert(!stored.freshness.has_validator && !stored.freshness.has_strong_validator);
}
END_TEST

START_TEST(additions_of_a_later_release_are_ignored)
{
    struct span today = { documented_response, sizeof(documented_response) - 1 };
    struct text later = text_in_arena(&arena, today.length + 100);
    text_add(&later, span_first(today, 64));
    text_add(&later, SPAN("new part"));
    text_add(&later, span_skip(today, 64));
    text_add(&later, SPAN("\x01\0\0\0x"));
    later.data[2] = 72;
    later.data[7] = 0x40;
    struct stored_response stored;
    ck_assert(stored_response_decode(text_span(&later), &stored));
    ck_assert_span_eq(stored.selection, "a:1\n");
}
END_TEST

START_TEST(a_marker_has_the_documented_bytes)
{
    struct span documented = SPAN("\x02\0\x10\0\0\0\0\0\x07\0\0\0\0\0\0\x01"
                                  "\x09\0\0\0http://h/\x01\0\0\0x\x10\0\0\0\x05\0\0\0\0\0\0\0\x06\0\0\0\0\0\0\0");
    struct vary_marker marker;
    ck_assert(vary_marker_decode(documented, &marker));
    ck_assert_span_eq(marker.url, "http://h/");
    ck_assert_span_eq(marker.names, "x");
    ck_assert(marker.salt == UINT64_C(0x0100000000000007) && marker.variant_count == 2 && marker.variants[1] == 6);
    ck_assert(span_equals(vary_marker_encode(&marker, &arena), documented));
    marker.aliases[0] = 9;
    struct span longer = vary_marker_encode(&marker, &arena);
    ck_assert(span_starts_with(longer, documented) &&
              span_equals(span_skip(longer, documented.length), SPAN("\x08\0\0\0\x09\0\0\0\0\0\0\0")));
    ck_assert(vary_marker_decode(longer, &marker) && marker.aliases[0] == 9 && marker.aliases[1] == 0);

    struct stored_response stored;
    ck_assert(!stored_response_decode(documented, &stored));
    while (documented.length--)
        ck_assert(!vary_marker_decode(documented, &marker));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, what_belongs_to_one_client_is_left_out, field_sets);
    tcase_add_test(tests, a_response_has_the_documented_bytes);
    tcase_add_test(tests, an_error_is_stored_without_a_validator);
    tcase_add_test(tests, additions_of_a_later_release_are_ignored);
    tcase_add_test(tests, a_marker_has_the_documented_bytes);
}
