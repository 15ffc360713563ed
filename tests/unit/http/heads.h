/* Heads written as text, and a fixed time, for the tests of src/http. */
#pragma once

#include "http/caching.h"
#include "unit.h"

#define NOW INT64_C(1700000000)
#define NOW_MS (NOW * 1000)
#define AT_NOW "Tue, 14 Nov 2023 22:13:20 GMT"
#define MINUTE_AHEAD "Tue, 14 Nov 2023 22:14:20 GMT"
#define MINUTE_AGO "Tue, 14 Nov 2023 22:12:20 GMT"
#define DAY_AGO "Mon, 13 Nov 2023 22:13:20 GMT"

#define ADD_TABLE_TEST(tests, test, table) tcase_add_loop_test(tests, test, 0, COUNT_OF(table))
#define PICK(state, table) (table)[unit_random_below(state, COUNT_OF(table))]

static struct arena arena;

static inline struct http_head *head_with(const char *lines)
{
    struct http_head *head = arena_zeroed(&arena, sizeof(*head));
    head->minor_version = 1;
    http_head_add_lines(head, &arena, span_of(lines));
    return head;
}

static inline struct http_head *request_with(const char *method, const char *lines)
{
    struct http_head *head = head_with(lines);
    head->method = span_of(method);
    return head;
}

static inline struct http_head *response_with(unsigned status, const char *lines)
{
    struct http_head *head = head_with(lines);
    head->status = status;
    return head;
}

/* As if response had arrived at NOW. */
static inline struct freshness *freshness_now(const struct http_head *response)
{
    struct cache_control control = cache_control_of_response(response);
    struct freshness *freshness = arena_allocate(&arena, sizeof(*freshness));
    *freshness = freshness_of(response, &control, NOW_MS, NOW_MS);
    return freshness;
}

/* The fields as "name=value|name=value". */
static inline struct span fields_of(const struct http_head *head)
{
    struct text out = text_in_arena(&arena, http_head_fields_bytes(head) + 1);
    HTTP_EACH_FIELD (field, head)
        text_add_format(&out, "%s%.*s=%.*s", out.length ? "|" : "", SPAN_ARGS(field->name), SPAN_ARGS(field->value));
    return text_span(&out);
}

static inline struct url *url_of(const char *text)
{
    struct url *url = arena_allocate(&arena, sizeof(*url));
    ck_assert_pstr_eq(url_parse_absolute(span_of(text), &arena, url), NULL);
    return url;
}
