#include "origin.h"

#include "base/clock.h"
#include "http/forwarding.h"
#include "http/status.h"

#include <stdio.h>

enum {
    FETCHES_MAX = 1024,
    PIECE_BYTES_MAX = 50000, /* so that pieces straddle slices */
};

static struct fetch fetches[FETCHES_MAX];
static size_t fetch_count, expected_count;

static struct fetch *fetch_of(struct source *source)
{
    struct fetch *fetch = CONTAINER_OF(source, struct fetch, source);
    REQUIRE(!fetch->is_closed);
    note_progress();
    return fetch;
}

static enum source_result wait_or_fail(struct fetch *fetch)
{
    fetch->source.failure = fetch->coming_failure;
    return fetch->source.failure.kind ? SOURCE_FAILED : SOURCE_WAIT;
}

static void make_response(struct fetch *fetch, unsigned status, const char *fields, uint64_t length)
{
    struct arena *arena = fetch->arena;
    struct http_head head = { .status = status, .reason = http_status_reason(status), .minor_version = 1 };
    const struct answer *answer = &fetch->answer;
    struct text lines = text_in_arena(arena, strlen(fields) + 256);
    text_add(&lines, span_of(fields));
    if (answer->part.end && status >= 200)
        content_range_write(&lines, answer->part, answer->size);
    if (length != HTTP_LENGTH_UNKNOWN)
        text_add_format(&lines, "Content-Length: %ju\r\n", (uintmax_t)length);
    http_head_add_lines(&head, arena, text_span(&lines));
    forwarding_add_date(&head, clock_wall_seconds(), arena);
    fetch->response = response_from_head(&head, length, 0, arena);
    fetch->response.head = head;
    fetch->response.requested_ms = fetch->response.received_ms = clock_wall_ms();
    fetch->response.no_storing_reason = answer->no_storing_reason;
}

static enum source_result head(struct source *source, struct response **response)
{
    struct fetch *fetch = fetch_of(source);
    const struct answer *answer = &fetch->answer;
    *response = &fetch->response;
    if (fetch->interim_status) {
        make_response(fetch, fetch->interim_status, "", HTTP_LENGTH_UNKNOWN);
        fetch->interim_status = 0;
        return SOURCE_READY;
    }
    if (!fetch->has_head)
        return wait_or_fail(fetch);
    REQUIRE(fetch->response.status < 200); /* a final head is given once */
    uint64_t length = answer->part.end ? byte_range_length(answer->part) : answer->size;
    bool has_length = !answer->is_unsized && http_status_allows_body(answer->status);
    make_response(fetch, answer->status, answer->fields, has_length ? length : HTTP_LENGTH_UNKNOWN);
    return SOURCE_READY;
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    struct fetch *fetch = fetch_of(source);
    REQUIRE(fetch->has_head);
    fetch->is_stalled = false;
    struct span unread = span_skip(span_first(fetch->body, fetch->sent_bytes), fetch->taken_bytes);
    *piece = (struct body_piece){ span_first(unread, PIECE_BYTES_MAX) };
    piece->last = fetch->has_ended && piece->data.length == unread.length;
    piece->may_be_cut = piece->last && fetch->answer.may_be_cut;
    if (piece->last && fetch->answer.trailers)
        piece->trailers = span_of(fetch->answer.trailers);
    return piece->data.length || piece->last ? SOURCE_READY : wait_or_fail(fetch);
}

static void consume(struct source *source, size_t bytes)
{
    struct fetch *fetch = fetch_of(source);
    fetch->taken_bytes += bytes;
    REQUIRE(fetch->taken_bytes <= fetch->sent_bytes);
}

static void stall(struct source *source)
{
    fetch_of(source)->is_stalled = true;
}

static void detach(struct source *source, struct task *owner)
{
    struct fetch *fetch = fetch_of(source);
    REQUIRE(fetch->has_head);
    fetch->owner = owner;
    fetch->arena = NULL;
    fetch->is_detached = true;
}

static void close_fetch(struct source *source)
{
    struct fetch *fetch = fetch_of(source);
    fetch->is_closed = true;
    fetch->owner = NULL;
    fetch->arena = NULL;
}

static struct source *open_fetch(const struct handler *handler, struct request *request,
                                 const struct fetch_options *options)
{
    static const struct source_operations operations = {
        .head = head, .peek = peek, .consume = consume, .stall = stall, .detach = detach, .close = close_fetch
    };
    REQUIRE(fetch_count < FETCHES_MAX);
    struct fetch *fetch = &fetches[fetch_count++];
    *fetch = (struct fetch){
        .old_copy = options->old_copy,
        .source = { &operations },
        .owner = request_task(request),
        .arena = options->arena,
        .is_for_head = request_method_is(request, SPAN("HEAD")),
    };
    snprintf(fetch->method, sizeof(fetch->method), "%.*s", SPAN_ARGS(request->head.method));
    struct text fields = { .data = fetch->fields, .capacity = sizeof(fetch->fields) - 1 };
    http_head_write_fields(&request->head, options->left_out, &fields);
    text_add(&fields, options->added_fields);
    REQUIRE(!fields.overflowed);
    return &fetch->source;
}

const struct handler origin = { open_fetch };

struct fetch *next_fetch(void)
{
    return expected_count < fetch_count ? &fetches[expected_count++] : NULL;
}

struct fetch *expect_fetch(const char *fields)
{
    struct fetch *fetch = next_fetch();
    ck_assert_msg(fetch, "fetch %zu has not been asked for", expected_count + 1);
    ck_assert_str_eq(fetch->fields, fields);
    return fetch;
}

struct fetch *expect_range_fetch(uint64_t start, uint64_t end)
{
    char last[24] = "", fields[128];
    if (end != HTTP_LENGTH_UNKNOWN)
        snprintf(last, sizeof(last), "%ju", (uintmax_t)end - 1);
    snprintf(fields, sizeof(fields), "Range: bytes=%ju-%s\r\nIf-Range: \"a\"\r\n", (uintmax_t)start, last);
    return expect_fetch(fields);
}

void expect_no_fetch(void)
{
    ck_assert_msg(expected_count == fetch_count, "fetch %zu was not expected: %s", expected_count + 1,
                  fetches[expected_count].fields);
}

static void announce(struct fetch *fetch)
{
    ck_assert_msg(!fetch->is_closed, "fetch %td has been closed", fetch - fetches + 1);
    task_wake(fetch->owner);
    settle();
}

void origin_sends_interim(struct fetch *fetch, unsigned status)
{
    fetch->interim_status = status;
    announce(fetch);
}

void origin_give(struct fetch *fetch, struct answer answer, bool with_body)
{
    if (!answer.status)
        answer.status = answer.part.end ? 206 : 200;
    if (!answer.fields)
        answer.fields = FRESH TAG;
    if (!answer.size && !answer.is_empty)
        answer.size = SMALL;
    bool has_body = !fetch->is_for_head && http_status_allows_body(answer.status);
    struct byte_range bytes = answer.part.end ? answer.part : (struct byte_range){ 0, answer.size };
    fetch->answer = answer;
    fetch->body = has_body ? content(answer.edition, bytes) : SPAN_EMPTY;
    fetch->has_head = true;
    fetch->has_ended = with_body || !has_body;
    fetch->sent_bytes = with_body ? fetch->body.length : 0;
    announce(fetch);
}

void origin_sends(struct fetch *fetch, uint64_t bytes)
{
    fetch->sent_bytes += bytes;
    ck_assert_uint_le(fetch->sent_bytes, fetch->body.length);
    announce(fetch);
}

void origin_finishes(struct fetch *fetch)
{
    fetch->sent_bytes = fetch->body.length;
    origin_ends_early(fetch);
}

void origin_ends_early(struct fetch *fetch)
{
    fetch->has_ended = true;
    announce(fetch);
}

void origin_fails(struct fetch *fetch, enum failure_kind kind, unsigned status)
{
    fetch->coming_failure = (struct failure){ kind, status, "The test says so." };
    announce(fetch);
}

void origin_expect_nothing_open(void)
{
    expect_no_fetch();
    for (size_t i = 0; i < fetch_count; i++)
        ck_assert_msg(fetches[i].is_closed, "fetch %zu is still open", i + 1);
}
