#include "net/pool.h"

#include "base/clock.h"
#include "base/hash.h"
#include "base/heap.h"

#include <sys/resource.h>

enum {
    IDLE_CONNECTIONS_MAX = 4096,
    BUCKET_COUNT = 1024,
    SWEEP_MS = 1000
};

struct idle {
    struct connection *connection;
    struct group *group;
    int64_t since_ms;
    struct task watch;
    TAILQ_ENTRY(idle) in_group, by_age;
};

TAILQ_HEAD(idle_list, idle);

/* The connections with one endpoint and tag, the oldest first. It is never empty. */
struct group {
    struct idle_list members;
    size_t count;
    struct endpoint peer;
    LIST_ENTRY(group) in_bucket;
    size_t tag_bytes;
    char tag[];
};

LIST_HEAD(bucket, group);

static struct {
    struct bucket buckets[BUCKET_COUNT];
    struct idle_list by_age;
    size_t count, limit;
    int64_t timeout_ms;
    struct task sweep;
    struct alarm alarm;
} pool;

static struct bucket *bucket_of(const struct endpoint *endpoint, struct span tag)
{
    struct span address = { (const char *)endpoint->address.bytes, sizeof(endpoint->address.bytes) };
    return &pool.buckets[hash64(address, hash64(tag, endpoint->port)) % BUCKET_COUNT];
}

static struct group *find_group(const struct endpoint *endpoint, struct span tag)
{
    struct group *group;
    LIST_FOREACH (group, bucket_of(endpoint, tag), in_bucket)
        if (endpoint_equals(&group->peer, endpoint) && span_equals(tag, (struct span){ group->tag, group->tag_bytes }))
            break;
    return group;
}

static struct group *add_group(const struct endpoint *endpoint, struct span tag)
{
    struct group *group = heap_allocate(sizeof(*group) + tag.length);
    *group = (struct group){ .peer = *endpoint, .tag_bytes = tag.length };
    span_copy(group->tag, tag);
    TAILQ_INIT(&group->members);
    LIST_INSERT_HEAD(bucket_of(endpoint, tag), group, in_bucket);
    return group;
}

static struct connection *remove_idle(struct idle *idle)
{
    struct connection *connection = idle->connection;
    struct group *group = idle->group;
    TAILQ_REMOVE(&group->members, idle, in_group);
    if (--group->count == 0) {
        LIST_REMOVE(group, in_bucket);
        free(group);
    }
    TAILQ_REMOVE(&pool.by_age, idle, by_age);
    pool.count--;
    task_cancel(&idle->watch);
    free(idle);
    return connection;
}

static void close_oldest(size_t limit)
{
    while (pool.count > limit)
        connection_close(remove_idle(TAILQ_FIRST(&pool.by_age)));
}

static void sweep(struct task *task)
{
    int64_t next_ms = INT64_MAX;
    for (struct idle *idle = TAILQ_FIRST(&pool.by_age), *next; idle; idle = next) {
        next = TAILQ_NEXT(idle, by_age);
        bool is_surplus = idle->group->count > POOL_LASTING_MAX;
        int64_t left_ms =
            idle->since_ms + MIN(pool.timeout_ms, is_surplus ? POOL_SURPLUS_MS : INT64_MAX) - clock_steady_ms();
        if (left_ms <= 0)
            connection_close(remove_idle(idle));
        else
            next_ms = MIN(next_ms, left_ms);
    }
    /* Not at each connection's own time, since a sweep looks at all of them. */
    if (pool.count)
        alarm_set(&pool.alarm, MAX(MIN(next_ms, POOL_SURPLUS_MS), MIN(pool.timeout_ms / 8, SWEEP_MS)));
    else
        alarm_clear(&pool.alarm);
}

void pool_open(int64_t idle_timeout_ms)
{
    struct rlimit files = { 0 };
    getrlimit(RLIMIT_NOFILE, &files);
    TAILQ_INIT(&pool.by_age);
    pool.limit = MIN(files.rlim_cur / 4, IDLE_CONNECTIONS_MAX);
    pool.timeout_ms = idle_timeout_ms;
    pool.sweep.run = sweep;
    alarm_open(&pool.alarm, &pool.sweep);
}

void pool_close(void)
{
    close_oldest(0);
    alarm_close(&pool.alarm);
    task_cancel(&pool.sweep);
}

void pool_flush(int64_t idle_timeout_ms)
{
    close_oldest(0);
    alarm_clear(&pool.alarm);
    pool.timeout_ms = idle_timeout_ms;
}

size_t pool_limit(void)
{
    return pool.limit;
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

/* The newest in the group that is still good, or NULL. */
static struct idle *find_idle(const struct endpoint *endpoint, struct span tag)
{
    for (struct group *group; (group = find_group(endpoint, tag));) {
        struct idle *idle = TAILQ_LAST(&group->members, idle_list);
        if (is_quiet(idle->connection)) {
            idle->connection->owner = &idle->watch;
            return idle;
        }
        connection_close(remove_idle(idle));
    }
    return NULL;
}

bool pool_find_ages(const struct endpoint *endpoint, struct span tag, int64_t *newest_ms, int64_t *oldest_ms)
{
    const struct idle *idle = find_idle(endpoint, tag);
    if (!idle)
        return false;
    *newest_ms = clock_steady_ms() - idle->since_ms;
    *oldest_ms = clock_steady_ms() - TAILQ_FIRST(&idle->group->members)->since_ms;
    return true;
}

struct connection *pool_take(const struct endpoint *endpoint, struct span tag, struct task *owner)
{
    struct idle *idle = find_idle(endpoint, tag);
    if (!idle)
        return NULL;
    idle->connection->owner = owner;
    return remove_idle(idle);
}

void pool_put(struct connection *connection, struct span tag)
{
    connection_expect_pause(connection);
    if (buffer_length(&connection->input) || connection_is_congested(connection) || !is_quiet(connection)) {
        connection_close(connection);
        return;
    }
    struct group *group = find_group(&connection->peer, tag);
    if (!group)
        group = add_group(&connection->peer, tag);
    struct idle *idle = heap_allocate(sizeof(*idle));
    *idle = (struct idle){ connection, group, clock_steady_ms(), .watch.run = watch };
    connection->owner = &idle->watch;
    TAILQ_INSERT_TAIL(&group->members, idle, in_group);
    TAILQ_INSERT_TAIL(&pool.by_age, idle, by_age);
    pool.count++;
    if (++group->count > POOL_GROUP_MAX)
        connection_close(remove_idle(TAILQ_FIRST(&group->members)));
    close_oldest(pool.limit);
    if (!alarm_is_set(&pool.alarm))
        alarm_set(&pool.alarm, MIN(pool.timeout_ms, POOL_SURPLUS_MS));
}
