#include "heads.h"
#include "http/vary.h"

#define CC "Cache-Control: "
#define FRESH CC "max-age=60\n"
#define PART "Content-Range: bytes 0-4/10\n"

static const struct {
    const char *method, *request;
    unsigned status;
    const char *response, *refusal;
    struct refresh_rule rule;
} candidates[] = {
    { "GET", "", 200, FRESH },
    { "GET", "", 200, "", "no-lifetime" },
    { "GET", "", 200, "", NULL, { .store_stale = true } },
    { "GET", "", 200, FRESH "Age: 60", "no-lifetime" },
    { "GET", "", 200, CC "max-age=0, stale-while-revalidate=9" },
    { "GET", "", 200, FRESH CC "no-cache", "no-lifetime" },
    { "GET", "", 200, CC "no-cache\nETag: \"a\"" },
    { "GET", CC "no-store", 200, FRESH, "no-store", { .ignore_no_store = true } },
    { "GET", "", 200, FRESH CC "No-Store; x", "no-store" },
    { "GET", "", 200, FRESH CC "no-store", NULL, { .ignore_no_store = true } },
    { "GET", "", 200, FRESH CC "no-store, must-understand" },
    { "GET", "", 299, FRESH CC "no-store, must-understand", "status" },
    { "GET", "", 200, FRESH CC "public, private", "private" },
    { "GET", "", 200, FRESH CC "private", NULL, { .ignore_private = true } },
    { "GET", "", 200, FRESH CC "private=\"X-User, Set-Cookie\"" },
    { "GET", "", 200, FRESH CC "private=\"X-User\", private", "private" },
    { "GET", "", 200, FRESH CC "private=\"\"", "private" },
    { "GET", "", 200, FRESH CC "private=\"X-User", "private" },
    { "GET", "", 200, FRESH CC "private=\"Content-Encoding\"", "private" },
    { "GET", "", 200, FRESH CC "private; max-age=5", "private" },
    { "GET", "Authorization: x", 200, FRESH, "authorization" },
    { "GET", "Authorization: x", 200, FRESH CC "public" },
    { "GET", "Authorization: x", 200, FRESH CC "must-revalidate" },
    { "GET", "Authorization: x", 200, FRESH CC "proxy-revalidate", "authorization" },
    { "GET", "Authorization: x", 200, CC "s-maxage=60" },
    { "GET", "", 299, FRESH },
    { "GET", "", 302, FRESH },
    { "GET", "", 503, FRESH },
    { "GET", "", 302, "ETag: \"a\"", "status" },
    { "GET", "", 103, FRESH, "status" },
    { "GET", "", 304, FRESH, "status" },
    { "GET", "", 412, FRESH, "status" },
    { "GET", "", 416, FRESH, "status" },
    { "GET", "", 429, FRESH, "status" },
    { "GET", "", 404, "ETag: \"a\"", "no-lifetime" },
    { "GET", "", 404, "Last-Modified: " DAY_AGO, NULL, { .percent = 20, .max_seconds = 999 } },
    { "GET", "", 503, "Last-Modified: " DAY_AGO, "status", { .percent = 20, .max_seconds = 999 } },
    { "GET", "", 503, "", NULL, { .negative_ttl_seconds = 5 } },
    { "GET", "", 401, "", "status", { .negative_ttl_seconds = 5 } },
    { "GET", "", 206, FRESH PART "ETag: \"a\"\nContent-Length: 5" },
    { "GET", "", 206, FRESH PART "ETag: \"a\"\nContent-Length: 4", "partial" },
    { "GET", "", 206, FRESH PART "ETag: W/\"a\"", "partial" },
    { "GET", "", 206, FRESH "ETag: \"a\"\nContent-Range: bytes 0-4/*", "partial" },
    { "GET", "", 206, FRESH "ETag: \"a\"", "partial" },
    { "GET", "", 200, FRESH PART, "partial" },
    { "GET", "", 200, FRESH "Content-Range: bytes 0-9/10" },
    { "GET", "", 200, FRESH "Content-Range: items 0-4/10" },
    { "GET", "Range: items=0-4", 200, FRESH "Content-Range: items 0-4/10", "partial" },
    { "GET", "", 200, FRESH "Vary: Accept" },
    { "GET", "", 200, FRESH "Vary:" },
    { "GET", "", 200, FRESH "Vary: Accept\nVary: *", "vary" },
    { "POST", "", 200, FRESH "Content-Location: b" },
    { "POST", "", 200, FRESH "Content-Location: c", "method" },
    { "POST", "", 200, FRESH, "method" },
    { "POST", "", 200, "ETag: \"a\"\nContent-Location: b", "method" },
    { "PUT", "", 200, FRESH "Content-Location: b", "method" },
};

START_TEST(only_what_may_be_shared_is_stored)
{
    struct http_head *request = request_with(candidates[_i].method, candidates[_i].request);
    struct http_head *response = response_with(candidates[_i].status, candidates[_i].response);
    struct cache_control asked = cache_control_of_request(request), given = cache_control_of_response(response);
    struct caching_candidate candidate = {
        request, response, &asked, &given, freshness_now(response), &candidates[_i].rule
    };
    bool needs_more = response->status == 206 || vary_applies(response) || !span_equals(request->method, SPAN("GET"));
    if (needs_more)
        ck_assert_ptr_nonnull(caching_refusal(&candidate));
    candidate.url = url_of("http://h/a/b");
    candidate.selection = vary_select(vary_names(response, &arena), request, &arena);
    candidate.stores_parts = true;
    ck_assert_pstr_eq(caching_refusal(&candidate), candidates[_i].refusal);
}
END_TEST

static const struct {
    const char *method;
    unsigned status;
    const char *response, *urls;
} invalidations[] = {
    { "GET", 200, "Location: /c", "" },
    { "POST", 500, "Location: /c", "" },
    { "POST", 100, "", "" },
    { "BREW", 200, "", "http://h/a/b " },
    { "PUT", 303, "Location: /c\nContent-Location: d", "http://h/a/b http://h/c http://h/a/d " },
    { "PUT", 201, "Location: HTTP://H:80/c\nContent-Location: ../c", "http://h/a/b http://h/c " },
    { "DELETE", 204, "Location: b\nContent-Location: //other/c", "http://h/a/b " },
    { "DELETE", 204, "Location: https://h/c\nContent-Location: http://h:81/c", "http://h/a/b " },
};

START_TEST(unsafe_methods_invalidate_within_their_origin)
{
    struct url urls[CACHING_INVALIDATED_MAX];
    size_t count =
        caching_invalidated_urls(request_with(invalidations[_i].method, ""), url_of("http://h/a/b"),
                                 response_with(invalidations[_i].status, invalidations[_i].response), &arena, urls);
    struct text all = text_in_arena(&arena, 200);
    for (size_t i = 0; i < count; i++)
        text_add_format(&all, "%.*s ", SPAN_ARGS(urls[i].text));
    ck_assert_span_eq(text_span(&all), invalidations[_i].urls);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, only_what_may_be_shared_is_stored, candidates);
    ADD_TABLE_TEST(tests, unsafe_methods_invalidate_within_their_origin, invalidations);
}
