/* Reads the cache's source as a reply does, through a range filter, and keeps what it gets. */
#pragma once

#include "origin.h"
#include "paths.h"

/* The usual ways to start. */
#define FETCHING "RULES LOOKUP MISS FETCH"
#define FETCHED FETCHING " ANSWER SHAPE SEND_FETCHED"
#define FOLLOWING "RULES LOOKUP MISS FOLLOW"
#define REVALIDATING "RULES LOOKUP MISS REVALIDATE"
#define PASSED "PASS ANSWER SHAPE SEND_FETCHED"
#define FOUND "RULES LOOKUP HIT"

struct asking {
    const char *method, *url, *fields; /* NULL for GET, URL and none */
    bool is_slow;                      /* it takes only the bytes that client_takes() allows */
    bool has_body, host_unverified;
    const char *upgrade, *kept_host, *address;
};

struct client {
    const struct path *path;
    unsigned interim_count, interim_status;
    unsigned status; /* 0 until the final head */
    uint64_t length;
    int64_t age;
    struct span fields, content_type, body, trailers;
    struct span cache_status; /* its parameters, as they were when the head came */
    enum log_code code;
    struct failure failure;
    bool has_head, is_complete, has_ended;
    uint64_t room; /* how much more it will take */

    /* NULL once it has ended. */
    struct request *request;
    struct source *source;

    /* The rest is for client.c. */
    struct response *response;
    struct arena arena;
    char *received;
};

/* The arguments are the members of a struct asking. */
#define ask(...) client_open((struct asking){ __VA_ARGS__ })
struct client *client_open(struct asking asking);

void client_takes(struct client *client, uint64_t bytes);
void client_catches_up(struct client *client);
void client_leaves(struct client *client);

/* A Range line for one range, or for two if the second is not empty. It lasts until the test ends. */
const char *range_field(struct byte_range first, struct byte_range second);
#define RANGE(start, end) range_field((struct byte_range){ start, end }, (struct byte_range){ 0 })

/* Has a client fetch URL, or just the part, so that it is stored. The arguments are those of origin_answers(). */
#define stock(...) stock_with((struct answer){ __VA_ARGS__ })
void stock_with(struct answer answer);

#define expect_path(client, expected) ck_assert_str_eq((client)->path->states, expected)
#define expect_field(client, line) \
    ck_assert_msg(client_has(client, line), "%s is not in %s", line, (client)->fields.data)
bool client_has(const struct client *client, const char *line);

void expect_body(const struct client *client, unsigned status, struct span body);
void expect_whole(const struct client *client, uint64_t size, unsigned edition);
void expect_part(const struct client *client, struct byte_range part, uint64_t size, unsigned edition);
void expect_two_parts(const struct client *client, struct byte_range first, struct byte_range second, uint64_t size,
                      unsigned edition);
void expect_failure(const struct client *client, enum failure_kind kind, unsigned status);

/* What a later request for URL finds without the origin. The last asks for anything at all, however stale. */
void expect_stored(uint64_t size, unsigned edition);
void expect_stored_part(struct byte_range part, uint64_t size);
void expect_nothing_stored(void);
