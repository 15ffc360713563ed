#include "net/pool.h"

#include "base/clock.h"
#include "base/hash.h"
#include "base/heap.h"

#include <sys/resource.h>

enum {
    IDLE_CONNECTIONS_MAX = 4096,
    BUCKET_COUNT = 1024
};

struct idle {
    struct connection *connection;
    int64_t expires_ms;
    struct task watch;
    LIST_ENTRY(idle) in_bucket;
    TAILQ_ENTRY(idle) by_age;
    size_t tag_bytes;
    char tag[];
};

LIST_HEAD(bucket, idle);

static struct {
    struct bucket buckets[BUCKET_COUNT];
    TAILQ_HEAD(, idle) by_age;
    size_t count, limit;
    int64_t timeout_ms;
    struct task expiry;
    struct alarm alarm;
} pool;

static struct bucket *bucket_of(const struct endpoint *endpoint, struct span tag)
{
    struct span address = { (const char *)endpoint->address.bytes, sizeof(endpoint->address.bytes) };
    return &pool.buckets[hash64(address, hash64(tag, endpoint->port)) % BUCKET_COUNT];
}

static struct connection *remove_idle(struct idle *idle)
{
    struct connection *connection = idle->connection;
    LIST_REMOVE(idle, in_bucket);
    TAILQ_REMOVE(&pool.by_age, idle, by_age);
    pool.count--;
    task_cancel(&idle->watch);
    free(idle);
    return connection;
}

static void close_surplus(size_t limit)
{
    for (struct idle *oldest = TAILQ_FIRST(&pool.by_age), *next; oldest; oldest = next) {
        if (pool.count <= limit && clock_steady_ms() < oldest->expires_ms) {
            alarm_set(&pool.alarm, oldest->expires_ms - clock_steady_ms());
            return;
        }
        next = TAILQ_NEXT(oldest, by_age);
        connection_close(remove_idle(oldest));
    }
}

static void expire(struct task *task)
{
    close_surplus(pool.limit);
}

void pool_open(int64_t idle_timeout_ms)
{
    struct rlimit files = { 0 };
    getrlimit(RLIMIT_NOFILE, &files);
    TAILQ_INIT(&pool.by_age);
    pool.limit = MIN(files.rlim_cur / 4, IDLE_CONNECTIONS_MAX);
    pool.timeout_ms = idle_timeout_ms;
    pool.expiry.run = expire;
    alarm_open(&pool.alarm, &pool.expiry);
}

void pool_close(void)
{
    close_surplus(0);
    alarm_close(&pool.alarm);
    task_cancel(&pool.expiry);
}

void pool_flush(int64_t idle_timeout_ms)
{
    close_surplus(0);
    pool.timeout_ms = idle_timeout_ms;
}

/* TLS records without plain bytes count as speaking once they outlast a read. The owner may have been freed. */
static bool is_quiet(struct connection *connection)
{
    connection->owner = NULL;
    return !connection_read(connection) && !connection->readable && !connection->input_ended && !connection->error;
}

static void watch(struct task *task)
{
    struct idle *idle = CONTAINER_OF(task, struct idle, watch);
    if (is_quiet(idle->connection))
        idle->connection->owner = task;
    else
        connection_close(remove_idle(idle));
}

struct connection *pool_take(const struct endpoint *endpoint, struct span tag, struct task *owner)
{
    for (struct idle *idle = LIST_FIRST(bucket_of(endpoint, tag)), *next; idle; idle = next) {
        next = LIST_NEXT(idle, in_bucket);
        const struct endpoint *peer = &idle->connection->peer;
        if (peer->port != endpoint->port || address_compare(&peer->address, &endpoint->address) != 0 ||
            !span_equals(tag, (struct span){ idle->tag, idle->tag_bytes }))
            continue;
        struct connection *connection = remove_idle(idle);
        if (is_quiet(connection)) {
            connection->owner = owner;
            return connection;
        }
        connection_close(connection);
    }
    return NULL;
}

void pool_put(struct connection *connection, struct span tag)
{
    connection_expect_pause(connection);
    if (buffer_length(&connection->input) || connection_is_congested(connection) || !is_quiet(connection)) {
        connection_close(connection);
        return;
    }
    struct idle *idle = heap_allocate(sizeof(*idle) + tag.length);
    *idle = (struct idle){ .connection = connection, .expires_ms = clock_steady_ms() + pool.timeout_ms };
    idle->tag_bytes = tag.length;
    span_copy(idle->tag, tag);
    idle->watch.run = watch;
    connection->owner = &idle->watch;
    LIST_INSERT_HEAD(bucket_of(&connection->peer, tag), idle, in_bucket);
    TAILQ_INSERT_TAIL(&pool.by_age, idle, by_age);
    pool.count++;
    close_surplus(pool.limit);
}
