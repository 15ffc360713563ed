/* Clients, an honest but unreliable origin, evictions and time, in an order that follows from a seed. No request may
 * take a step that the table lacks, get a byte of another edition than its head names, or be left waiting. */
#include "scenarios.h"

enum {
    SEEDS = 20,
    STEPS = 300,
    FETCHES_MAX = 1024,
    EDITIONS = 3,
};

#define PICK(table) (table)[below(COUNT_OF(table))]

static uint64_t state;
static struct arena arena;

static struct {
    uint64_t size;
    unsigned edition;
    const char *tag_prefix; /* NULL if it has no tags */
    bool varies;
} resource;

static struct asked {
    struct client *client;
    bool is_get;
    struct byte_range ranges[2];
} clients[STEPS];
static struct fetch *fetches[FETCHES_MAX];
static size_t client_count, fetch_count;

static uint64_t below(uint64_t limit)
{
    return unit_random_below(&state, limit);
}

static struct byte_range random_range(uint64_t start, uint64_t end)
{
    start += below(end - start);
    return BYTES(start, start + 1 + below(below(2) ? end - start : MIN(end - start, 10)));
}

static void start_client(void)
{
    static const char *const methods[] = { "HEAD", "PUT", "PURGE" };
    static const char *const extras[] = {
        RELOAD,
        "Cache-Control: max-age=0\r\n",
        "Cache-Control: no-store\r\n",
        "Cache-Control: only-if-cached\r\n",
        "Tide: low\r\n",
        "Tide: high\r\n",
        "If-None-Match: \"1\"\r\n",
        "If-Match: \"1\"\r\n",
        "If-Range: \"1\"\r\n",
    };
    struct asked *asked = &clients[client_count++];
    uint64_t count = below(3), half = resource.size / 2, first = below(2);
    if (count == 1)
        asked->ranges[0] = random_range(0, resource.size);
    if (count == 2) {
        asked->ranges[first] = random_range(0, half);
        asked->ranges[!first] = random_range(half, resource.size);
    }
    const char *extra = below(2) ? PICK(extras) : "";
    struct span fields =
        arena_format(&arena, "%s%s", count ? range_field(asked->ranges[0], asked->ranges[1]) : "", extra);
    asked->is_get = below(8);
    const char *method = asked->is_get ? "GET" : PICK(methods);
    asked->client = ask(.method = method, .fields = fields.data, .is_slow = below(3) == 0);
}

static struct answer honest_answer(const struct fetch *fetch)
{
    static const char *const controls[] = {
        FRESH,   FRESH,  FRESH, FRESH, FRESH, "Cache-Control: max-age=600, stale-while-revalidate=9000\r\n",
        PRIVATE, RELOAD,
    };
    struct http_head request = { SPAN("GET") };
    http_head_add_lines(&request, &arena, span_of(fetch->fields));
    struct span tag = SPAN_EMPTY, line = SPAN_EMPTY;
    if (resource.tag_prefix) {
        tag = arena_format(&arena, "%s\"%u\"", resource.tag_prefix, resource.edition);
        line = arena_format(&arena, "ETag: %s\r\n", tag.data);
    }
    struct span fields = arena_format(&arena, "%s%s%sEdition: %u\r\n", PICK(controls), line.data,
                                      resource.varies ? "Vary: Tide\r\n" : "", resource.edition);
    struct answer answer = { .fields = fields.data, .size = resource.size, .edition = resource.edition };
    answer.is_unsized = below(4) == 0;
    if (tag.length && span_equals(http_head_value(&request, HTTP_IF_NONE_MATCH), tag)) {
        answer.status = 304;
        return answer;
    }
    struct range_request ranges = range_parse(&request, &arena);
    struct range_set set = range_resolve(&ranges, resource.size, &arena);
    bool applies =
        !http_head_has(&request, HTTP_IF_RANGE) || span_equals(http_head_value(&request, HTTP_IF_RANGE), tag);
    if (set.count == 1 && applies && below(8))
        answer.part = set.parts[0];
    return answer;
}

static void move_fetch(struct fetch *fetch, bool is_reliable)
{
    static const unsigned refusals[] = { 403, 416, 503 };
    uint64_t mishap = is_reliable ? UINT64_MAX : below(16);
    if (mishap == 0)
        origin_fails(fetch, below(2) ? FAILURE_TIMEOUT : FAILURE_CONNECT, 504);
    else if (mishap == 1 && !fetch->has_head)
        origin_answers(fetch, .status = PICK(refusals), .fields = "");
    else if (mishap == 2 && !fetch->has_head)
        origin_sends_interim(fetch, 103);
    else if (!fetch->has_head)
        origin_give(fetch, honest_answer(fetch), below(3) == 0);
    else if (below(2))
        origin_sends(fetch, below(fetch->body.length - fetch->sent_bytes + 1));
    else
        origin_finishes(fetch);
}

static struct fetch *pick_unfinished_fetch(void)
{
    for (struct fetch *fetch; (fetch = next_fetch());)
        fetches[fetch_count++] = fetch;
    for (size_t i = 0, start = below(fetch_count + 1); i < fetch_count; i++) {
        struct fetch *fetch = fetches[(start + i) % fetch_count];
        if (!fetch->is_closed && !fetch->has_ended && !fetch->coming_failure.kind)
            return fetch;
    }
    return NULL;
}

static struct client *pick_open_client(void)
{
    for (size_t i = 0, start = below(client_count + 1); i < client_count; i++)
        if (!clients[(start + i) % client_count].client->has_ended)
            return clients[(start + i) % client_count].client;
    return NULL;
}

static void take_step(void)
{
    static const int64_t waits_ms[] = { 1, 250, 1000, BODY_PATIENCE_MS, 30000, UNTIL_STALE_MS };
    struct fetch *fetch = pick_unfinished_fetch();
    struct client *client = pick_open_client();
    uint64_t choice = below(32);
    if (choice < 7)
        start_client();
    else if (choice < 20 && fetch)
        move_fetch(fetch, false);
    else if (choice >= 20 && choice < 25 && client)
        client_takes(client, MIN(below(resource.size), UINT64_MAX - client->room));
    else if (choice == 25 && client)
        client_leaves(client);
    else if (choice == 26 || choice == 27)
        time_passes(PICK(waits_ms));
    else if (choice == 28 || choice == 29)
        evict_slice(below(divide_up(resource.size, SLICE)));
    else if (choice == 30 && resource.tag_prefix && below(2)) /* without a tag, no cache could tell */
        resource.edition = (resource.edition + 1) % EDITIONS;
}

/* No time passes here, so a wake that is lost shows as a request that does not end. */
static void let_all_end(void)
{
    for (size_t i = 0; i < client_count; i++)
        if (!clients[i].client->has_ended)
            client_catches_up(clients[i].client);
    for (struct fetch *fetch; (fetch = pick_unfinished_fetch());)
        move_fetch(fetch, true);
}

/* Returns whether it had a body to check. */
static bool check_client(const struct asked *asked)
{
    const struct client *client = asked->client;
    ck_assert_msg(client->has_ended, "it is left waiting after %s", client->path->states);
    if (!asked->is_get || (client->status != 200 && client->status != 206))
        return false;
    unsigned edition = (unsigned)(strstr(client->fields.data, "Edition: ")[strlen("Edition: ")] - '0');
    struct byte_range bytes = client->status == 200 ? BYTES(0, resource.size) : asked->ranges[0];
    if (client->status == 206 && asked->ranges[1].end) {
        if (client->is_complete)
            expect_two_parts(client, asked->ranges[0], asked->ranges[1], resource.size, edition);
    } else if (!client->is_complete) {
        ck_assert_msg(span_starts_with(content(edition, bytes), client->body), "other bytes after %s",
                      client->path->states);
    } else if (client->status == 200) {
        expect_whole(client, resource.size, edition);
    } else {
        expect_part(client, bytes, resource.size, edition);
    }
    return client->is_complete;
}

START_TEST(every_client_ends_with_bytes_of_one_edition)
{
    static const uint64_t sizes[] = { SMALL, SLICE, 2 * SLICE, LARGE, LARGE };
    static const char *const tag_prefixes[] = { "", "", "", "W/", NULL };
    state = _i;
    configure("acl purge method PURGE\nhttp_access allow purge\n");
    resource.size = PICK(sizes);
    resource.tag_prefix = PICK(tag_prefixes);
    resource.varies = below(4) == 0;
    start_client();
    for (unsigned step = 1; step < STEPS; step++)
        take_step();
    let_all_end();
    unsigned checked = 0;
    for (size_t i = 0; i < client_count; i++)
        checked += check_client(&clients[i]);
    ck_assert_uint_gt(checked, 0);
}
END_TEST

void random_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_client_ends_with_bytes_of_one_edition, 0, SEEDS);
}
