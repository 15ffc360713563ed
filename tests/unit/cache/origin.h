/* The handler after the cache. It records what it is asked, and answers when and as the test says. */
#pragma once

#include "proxy/request/handler.h"
#include "rig.h"

#define FRESH "Cache-Control: max-age=600\r\n"
#define UNTIL_STALE_MS 700000
#define TAG "ETag: \"a\"\r\n"
#define NEW_TAG "ETag: \"b\"\r\n"

struct answer {
    unsigned status;        /* 0 for 200, or for 206 if it has a part */
    const char *fields;     /* NULL for FRESH TAG */
    uint64_t size;          /* of the whole body; 0 for SMALL */
    struct byte_range part; /* for Content-Range */
    unsigned edition;
    bool is_empty, is_unsized, may_be_cut;
    const char *no_storing_reason, *trailers;
};

struct fetch {
    /* What was asked. */
    char method[16], fields[4096]; /* the request's own, as the options change them */
    enum old_copy_use old_copy;

    /* What the cache has done with it. */
    uint64_t taken_bytes;
    bool is_stalled, is_detached, is_closed;

    /* How far the test has answered. */
    bool has_head, has_ended;
    struct span body;
    uint64_t sent_bytes;
    struct failure coming_failure;

    /* The rest is for origin.c. */
    struct source source;
    struct task *owner;
    struct arena *arena;
    struct answer answer;
    struct response response;
    unsigned interim_status;
    bool is_for_head;
};

extern const struct handler origin;

/* The oldest fetch that the test has not had yet, which must have been asked with exactly these fields. */
struct fetch *expect_fetch(const char *fields);
struct fetch *expect_range_fetch(uint64_t start, uint64_t end); /* of the version with TAG */
void expect_no_fetch(void);

/* Likewise with any fields, or NULL if there is none. */
struct fetch *next_fetch(void);

void origin_sends_interim(struct fetch *fetch, unsigned status);

/* The head alone, or with all of the body. The arguments are the members of a struct answer. */
#define origin_begins(fetch, ...) origin_give(fetch, (struct answer){ __VA_ARGS__ }, false)
#define origin_answers(fetch, ...) origin_give(fetch, (struct answer){ __VA_ARGS__ }, true)
void origin_give(struct fetch *fetch, struct answer answer, bool with_body);

/* So much more of the body, or all the rest. The third ends it where it is, as if that were all. */
void origin_sends(struct fetch *fetch, uint64_t bytes);
void origin_finishes(struct fetch *fetch);
void origin_ends_early(struct fetch *fetch);

/* Once what has been sent is taken. */
void origin_fails(struct fetch *fetch, enum failure_kind kind, unsigned status);

void origin_expect_nothing_open(void);
