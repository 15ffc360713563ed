#include "client.h"

#include "base/heap.h"
#include "http/status.h"
#include "proxy/body/range_filter.h"
#include "proxy/cache/cache.h"

enum {
    CLIENTS_MAX = 256,
    MS_BETWEEN_REQUESTS = 3, /* or a response that was there before would seem to have come during a request's wait */
};

#define ONLY_IF_CACHED "Cache-Control: only-if-cached\r\n"

static struct client clients[CLIENTS_MAX];
static size_t client_count;
static struct arena texts;

static void end(struct client *client)
{
    client->has_ended = true;
    client->code = client->request->log.code;
    source_close(client->source);
    request_release(client->request);
    client->request = NULL;
    client->source = NULL;
    client->response = NULL;
}

static enum source_result read_head(struct client *client)
{
    enum source_result result;
    while ((result = source_head(client->source, &client->response)) == SOURCE_READY &&
           response_is_interim(client->response)) {
        client->interim_count++;
        client->interim_status = client->response->status;
    }
    if (result != SOURCE_READY)
        return result;
    client->has_head = true;
    struct text line = text_in_arena(&client->arena, 256);
    cache_status_write(&line, &client->request->cache_status, "c", client->response->status);
    struct span parameters = text_span(&line);
    span_cut(&parameters, ';');
    client->cache_status = span_trim(span_cut(&parameters, '\r'));
    return result;
}

/* It does so in every turn, since a head must outlast each pause. */
static void copy_head(struct client *client)
{
    const struct response *response = client->response;
    client->status = response->status;
    client->length = response->length;
    client->age = response->age;
    client->fields = arena_copy(&client->arena, response->fields);
    client->content_type = arena_copy(&client->arena, response->content_type);
}

static enum source_result read_body(struct client *client)
{
    copy_head(client);
    if (!http_status_allows_body(client->status) || request_method_is(client->request, SPAN("HEAD")))
        return SOURCE_READY;
    while (client->room) {
        struct body_piece piece;
        enum source_result result = source_peek(client->source, &piece);
        if (result != SOURCE_READY)
            return result;
        REQUIRE(piece.data.length || piece.last);
        struct span data = span_first(piece.data, client->room);
        client->received = heap_resize(client->received, client->body.length + data.length + 1);
        span_copy(client->received + client->body.length, data);
        client->body = (struct span){ client->received, client->body.length + data.length };
        client->room -= data.length;
        if (piece.last)
            client->trailers = arena_copy(&client->arena, piece.trailers);
        source_consume(client->source, data.length);
        if (piece.last && data.length == piece.data.length)
            return SOURCE_READY;
        if (!request_may_move_more(client->request, data.length))
            return SOURCE_WAIT;
    }
    source_stall(client->source);
    return SOURCE_WAIT;
}

static void drive(void *driver)
{
    struct client *client = driver;
    note_progress();
    enum source_result result = client->has_head ? SOURCE_READY : read_head(client);
    if (result == SOURCE_READY)
        result = read_body(client);
    if (result == SOURCE_WAIT) {
        source_pause(client->source);
        return;
    }
    client->is_complete = result == SOURCE_READY;
    if (result == SOURCE_FAILED)
        client->failure = *source_failure(client->source);
    end(client);
}

static struct span text_or(const char *text, const char *usual, struct arena *arena)
{
    return arena_copy(arena, span_of(text ? text : usual));
}

static struct request *request_of(struct asking asking)
{
    struct client_info info = { .host_unverified = asking.host_unverified, .serial = 1 };
    REQUIRE(address_parse(span_of(asking.address ? asking.address : "192.0.2.7"), &info.peer.address));
    struct request *request = request_create(&info);
    struct arena *arena = &request->arena;
    REQUIRE(!url_parse_absolute(text_or(asking.url, URL, arena), arena, &request->url));
    request->head = (struct http_head){ text_or(asking.method, "GET", arena), request->url.text, .minor_version = 1 };
    http_head_add_lines(&request->head, arena, text_or(asking.fields, "", arena));
    request->has_body = asking.has_body;
    request->upgrade = text_or(asking.upgrade, "", arena);
    request->kept_host = text_or(asking.kept_host, "", arena);
    request->log.code = LOG_TCP_MISS;
    return request;
}

struct client *client_open(struct asking asking)
{
    static const struct handler handler = { cache_open, &origin };
    time_passes(MS_BETWEEN_REQUESTS);
    REQUIRE(client_count < CLIENTS_MAX);
    struct client *client = &clients[client_count++];
    struct request *request = client->request = request_of(asking);
    client->path = path_of(request);
    client->room = asking.is_slow ? 0 : UINT64_MAX;
    client->source =
        range_filter_open(handler_open(&handler, request, &(struct fetch_options){ &request->arena }), &request->arena);
    request_drive(request, drive, client);
    client_takes(client, 0);
    return client;
}

void client_takes(struct client *client, uint64_t bytes)
{
    ck_assert_msg(!client->has_ended, "it has ended after %s", client->path->states);
    client->room += bytes;
    task_wake(request_task(client->request));
    settle();
}

void client_catches_up(struct client *client)
{
    client_takes(client, UINT64_MAX - client->room);
}

void client_leaves(struct client *client)
{
    ck_assert_msg(!client->has_ended, "it has ended after %s", client->path->states);
    end(client);
    settle();
}

const char *range_field(struct byte_range first, struct byte_range second)
{
    struct span more =
        second.end ? arena_format(&texts, ",%ju-%ju", (uintmax_t)second.start, (uintmax_t)second.end - 1) : SPAN_EMPTY;
    return arena_format(&texts, "Range: bytes=%ju-%ju%s\r\n", (uintmax_t)first.start, (uintmax_t)first.end - 1,
                        more.data)
        .data;
}

void stock_with(struct answer answer)
{
    const char *fields = answer.part.end ? RANGE(answer.part.start, answer.part.end) : "";
    struct client *client = ask(.fields = fields);
    origin_give(expect_fetch(fields), answer, true);
    await(&client->has_ended);
    ck_assert(client->is_complete);
}

bool client_has(const struct client *client, const char *line)
{
    return client->has_head && strstr(client->fields.data, line);
}

void expect_body(const struct client *client, unsigned status, struct span body)
{
    ck_assert_msg(client->is_complete, "it has %s with %zu bytes after %s", client->has_ended ? "failed" : "stopped",
                  client->body.length, client->path->states);
    ck_assert_uint_eq(client->status, status);
    ck_assert_uint_eq(client->body.length, body.length);
    ck_assert_msg(span_equals(client->body, body), "the body has other bytes after %s", client->path->states);
    if (body.length && client->length != HTTP_LENGTH_UNKNOWN)
        ck_assert_uint_eq(client->length, body.length);
}

void expect_whole(const struct client *client, uint64_t size, unsigned edition)
{
    expect_body(client, 200, content(edition, (struct byte_range){ 0, size }));
    ck_assert(!client_has(client, "Content-Range"));
}

static const char *content_range_field(struct byte_range part, uint64_t size)
{
    return arena_format(&texts, "Content-Range: bytes %ju-%ju/%ju\r\n", (uintmax_t)part.start, (uintmax_t)part.end - 1,
                        (uintmax_t)size)
        .data;
}

void expect_part(const struct client *client, struct byte_range part, uint64_t size, unsigned edition)
{
    expect_body(client, 206, content(edition, part));
    expect_field(client, content_range_field(part, size));
}

void expect_two_parts(const struct client *client, struct byte_range first, struct byte_range second, uint64_t size,
                      unsigned edition)
{
    struct http_head head = { 0 };
    http_head_add_lines(&head, &texts, client->fields);
    struct span boundary = http_head_value(&head, HTTP_CONTENT_TYPE);
    ck_assert(span_take_prefix(&boundary, SPAN("multipart/byteranges; boundary=")));
    struct text body = text_in_arena(&texts, size + 1024);
    const struct byte_range parts[] = { first, second };
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        text_add_format(&body, "\r\n--%.*s\r\n%s\r\n", SPAN_ARGS(boundary), content_range_field(parts[i], size));
        text_add(&body, content(edition, parts[i]));
    }
    text_add_format(&body, "\r\n--%.*s--\r\n", SPAN_ARGS(boundary));
    expect_body(client, 206, text_span(&body));
}

void expect_failure(const struct client *client, enum failure_kind kind, unsigned status)
{
    ck_assert_msg(client->has_ended && !client->is_complete, "it has not failed after %s", client->path->states);
    ck_assert_int_eq(client->failure.kind, kind);
    ck_assert_uint_eq(client->failure.status, status);
}

static struct client *probe(const char *fields)
{
    struct client *client = ask(.fields = fields);
    await(&client->has_ended);
    return client;
}

void expect_stored(uint64_t size, unsigned edition)
{
    expect_whole(probe(ONLY_IF_CACHED), size, edition);
}

void expect_stored_part(struct byte_range part, uint64_t size)
{
    expect_part(probe(arena_format(&texts, ONLY_IF_CACHED "%s", RANGE(part.start, part.end)).data), part, size, 0);
}

void expect_nothing_stored(void)
{
    struct client *client = probe("Cache-Control: only-if-cached, max-stale\r\n");
    expect_path(client, "RULES LOOKUP END");
    expect_failure(client, FAILURE_NOT_CACHED, 504);
}
