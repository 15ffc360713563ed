#include "net/helper_pool.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/heap.h"
#include "net/connection.h"

enum {
    DEFAULT_QUEUE_MAX = 1024,
    DEFAULT_TIMEOUT_MS = 30000,
    TRIES_MAX = 3,
    NONSENSE_SHOWN_BYTES_MAX = 100,
    BACKOFF_MS_MIN = 50,
    BACKOFF_MS_MAX = 10000,
    BACKOFF_MS_WORTH_WAITING = 200, /* with no child and a longer pause, requests fail at once */
};

struct helper_job {
    struct helper_request *request; /* NULL once cancelled, while its child still owes the reply */
    struct arena *arena;
    struct task *owner;
    struct helper_pool *pool;
    struct helper_child *child; /* NULL while it is in the queue */
    uint64_t channel;
    int64_t deadline_ms;
    unsigned tries;
    TAILQ_ENTRY(helper_job) link;
    size_t line_bytes;
    char line[];
};

/* In the order of their deadlines. */
struct jobs {
    TAILQ_HEAD(, helper_job) list;
    unsigned count;
};

struct helper_child {
    struct connection *connection;
    pid_t process;
    struct jobs jobs;
    int64_t started_ms;
    bool is_out_of_step;
    LIST_ENTRY(helper_child) link;
};

struct helper_pool {
    struct helper_pool_settings settings;
    LIST_HEAD(, helper_child) children;
    unsigned child_count, starting_count;
    struct jobs queue;
    size_t request_count; /* not done, wherever they are */
    uint64_t next_channel;
    int64_t backoff_ms, next_start_ms, warned_ms;
    bool released;
    struct task task;
    struct alarm alarm;
};

static struct jobs *jobs_holding(struct helper_job *job)
{
    return job->child ? &job->child->jobs : &job->pool->queue;
}

static void place(struct helper_job *job, struct helper_child *child)
{
    job->child = child;
    job->deadline_ms = clock_steady_ms() + job->pool->settings.timeout_ms;
    TAILQ_INSERT_TAIL(&jobs_holding(job)->list, job, link);
    jobs_holding(job)->count++;
}

static struct helper_job *take(struct jobs *jobs, struct helper_job *job)
{
    TAILQ_REMOVE(&jobs->list, job, link);
    jobs->count--;
    return job;
}

static void fail_request(struct helper_request *request, const char *problem)
{
    *request = (struct helper_request){ .done = true, .reply = { HELPER_BROKEN, NULL, span_of(problem) } };
}

/* Frees a job that has been taken. */
static void finish(struct helper_job *job, struct helper_reply reply)
{
    if (job->request) {
        *job->request = (struct helper_request){ .done = true, .reply = reply };
        job->pool->request_count--;
        task_wake(job->owner);
    }
    free(job);
}

static void fail(struct helper_job *job, const char *problem)
{
    finish(job, (struct helper_reply){ HELPER_BROKEN, NULL, span_of(problem) });
}

static void note_failure(struct helper_pool *pool, const char *problem)
{
    if (diag_is_due(&pool->warned_ms))
        diag_warning("%s: %s", pool->settings.name, problem);
    if (clock_steady_ms() < pool->next_start_ms) /* children that fail together count once */
        return;
    pool->backoff_ms = MIN(MAX(2 * pool->backoff_ms, BACKOFF_MS_MIN), BACKOFF_MS_MAX);
    pool->next_start_ms = clock_steady_ms() + pool->backoff_ms;
}

static void remove_child(struct helper_pool *pool, struct helper_child *child, const char *problem)
{
    for (struct helper_job *job = TAILQ_FIRST(&child->jobs.list), *next; job; job = next) {
        next = TAILQ_NEXT(job, link);
        if (!job->request || job->tries > 1 || clock_steady_ms() >= job->deadline_ms)
            fail(job, problem);
        else
            place(job, NULL);
    }
    LIST_REMOVE(child, link);
    pool->child_count--;
    connection_close(child->connection);
    free(child);
}

/* Returns the job that a reply is for, and drops the channel id from *line. */
static struct helper_job *job_answered(const struct helper_pool *pool, struct helper_child *child, struct span *line)
{
    struct helper_job *job = TAILQ_FIRST(&child->jobs.list);
    uint64_t channel;
    if (!pool->settings.concurrency)
        return job; /* NOLINT(clang-analyzer-unix.Malloc): it misreads TAILQ_REMOVE */
    if (!span_parse_number(span_next_word(line), &channel))
        return NULL;
    while (job && job->channel != channel)
        job = TAILQ_NEXT(job, link);
    return job;
}

/* Without channels, a line that is no reply may be followed by the real one, which the next request would get. */
static void take_reply(struct helper_child *child, struct helper_job *job, struct span line)
{
    struct helper_pool *pool = job->pool;
    struct arena unwanted = { 0 };
    struct helper_reply reply = helper_reply_parse(line, pool->settings.dialect, job->request ? job->arena : &unwanted);
    if (reply.is_nonsense && diag_is_due(&pool->warned_ms))
        diag_warning("%s: '%.*s' is no reply; have it answer OK, ERR or BH, and write all else to standard error",
                     pool->settings.name, SPAN_ARGS(span_first(line, NONSENSE_SHOWN_BYTES_MAX)));
    child->is_out_of_step = reply.is_nonsense && !pool->settings.concurrency;
    if (job->request && reply.verdict == HELPER_BROKEN && !reply.is_nonsense && job->tries < TRIES_MAX)
        place(job, NULL);
    else
        finish(job, reply);
    arena_release(&unwanted);
}

/* Returns NULL, or why the child is of no more use. */
static const char *read_replies(struct helper_pool *pool, struct helper_child *child)
{
    struct buffer *input = &child->connection->input;
    while (connection_read(child->connection)) {
        while (span_contains(buffer_span(input), '\n')) {
            struct span rest = buffer_span(input), line = span_cut(&rest, '\n');
            size_t line_bytes = line.length + 1;
            line.length -= line.length && line.data[line.length - 1] == '\r';
            struct helper_job *job = job_answered(pool, child, &line);
            if (!job)
                return "the helper answered what it was not asked; check its concurrency= setting";
            take_reply(child, take(&child->jobs, job), line);
            buffer_consume(input, line_bytes);
            pool->backoff_ms = pool->next_start_ms = 0;
            if (child->is_out_of_step)
                return "the helper wrote a line that is no reply";
        }
        if (buffer_length(input) > (child->jobs.count ? HELPER_LINE_BYTES_MAX : 0))
            return "the helper wrote more than a reply can hold";
    }
    if (child->connection->input_ended || child->connection->error)
        return "the helper ended";
    const struct helper_job *oldest = TAILQ_FIRST(&child->jobs.list);
    return oldest && clock_steady_ms() >= oldest->deadline_ms ? "the helper did not reply in time" : NULL;
}

static void tend_children(struct helper_pool *pool)
{
    for (struct helper_child *child = LIST_FIRST(&pool->children), *next; child; child = next) {
        next = LIST_NEXT(child, link);
        const char *problem = read_replies(pool, child);
        if (!problem)
            continue;
        if (!child->jobs.count && clock_steady_ms() - child->started_ms > BACKOFF_MS_MAX)
            pool->backoff_ms = 0;
        if (!child->is_out_of_step) /* or one client with an odd request could make all others wait */
            note_failure(pool, problem);
        if (!child->connection->input_ended && pool->settings.dismiss)
            pool->settings.dismiss(child->process);
        remove_child(pool, child, problem);
    }
}

static unsigned jobs_per_child(const struct helper_pool *pool)
{
    return MAX(pool->settings.concurrency, 1);
}

static struct helper_child *least_busy_child(const struct helper_pool *pool)
{
    struct helper_child *best = NULL, *child;
    LIST_FOREACH (child, &pool->children, link)
        if (child->jobs.count < (best ? best->jobs.count : jobs_per_child(pool)))
            best = child;
    return best;
}

static void hand_out(struct helper_pool *pool)
{
    for (struct helper_child *child; pool->queue.count && (child = least_busy_child(pool));) {
        struct helper_job *job = take(&pool->queue, TAILQ_FIRST(&pool->queue.list));
        place(job, child);
        job->tries++;
        char storage[sizeof("18446744073709551615 ")];
        struct text channel = TEXT_IN(storage);
        job->channel = pool->next_channel++; /* never used again, so a repeated reply cannot answer another request */
        if (pool->settings.concurrency) {
            text_add_number(&channel, job->channel);
            text_add_byte(&channel, ' ');
        }
        struct span pieces[] = { text_span(&channel), { job->line, job->line_bytes }, SPAN("\n") };
        connection_send(child->connection, pieces, COUNT_OF(pieces));
    }
}

static unsigned children_missing(const struct helper_pool *pool)
{
    unsigned present = pool->child_count + pool->starting_count, wanted = pool->settings.children_startup;
    if (pool->queue.count > (uint64_t)pool->starting_count * jobs_per_child(pool))
        wanted = MAX(wanted, present + MAX(pool->settings.children_idle, 1));
    wanted = MIN(wanted, pool->settings.children_max);
    return pool->released || wanted < present ? 0 : wanted - present;
}

static void start_children(struct helper_pool *pool)
{
    for (unsigned missing = children_missing(pool); missing && clock_steady_ms() >= pool->next_start_ms; missing--) {
        pool->starting_count++;
        pool->settings.spawn(pool, pool->settings.context);
    }
}

static void fail_hopeless_jobs(struct helper_pool *pool)
{
    bool hopeless = pool->child_count + pool->starting_count == 0 &&
                    (pool->released || pool->backoff_ms > BACKOFF_MS_WORTH_WAITING);
    for (struct helper_job *job = TAILQ_FIRST(&pool->queue.list), *next; job; job = next) {
        if (!hopeless && clock_steady_ms() < job->deadline_ms)
            return;
        next = TAILQ_NEXT(job, link);
        fail(take(&pool->queue, job), hopeless ? "the helper is not running" : "all helpers stayed busy");
    }
}

static int64_t earlier(int64_t deadline_ms, const struct jobs *jobs)
{
    return jobs->count ? MIN(deadline_ms, TAILQ_FIRST(&jobs->list)->deadline_ms) : deadline_ms;
}

static void set_alarm(struct helper_pool *pool)
{
    int64_t deadline_ms = earlier(children_missing(pool) ? pool->next_start_ms : INT64_MAX, &pool->queue);
    const struct helper_child *child;
    LIST_FOREACH (child, &pool->children, link)
        deadline_ms = earlier(deadline_ms, &child->jobs);
    if (deadline_ms == INT64_MAX)
        alarm_clear(&pool->alarm);
    else
        alarm_set(&pool->alarm, MAX(deadline_ms - clock_steady_ms(), 0));
}

static void destroy(struct helper_pool *pool)
{
    for (struct helper_child *child = LIST_FIRST(&pool->children), *next; child; child = next) {
        next = LIST_NEXT(child, link);
        remove_child(pool, child, "the helper has been stopped");
    }
    alarm_close(&pool->alarm);
    task_cancel(&pool->task);
    free((char *)pool->settings.name);
    free(pool);
}

static bool is_finished(const struct helper_pool *pool)
{
    return pool->released && pool->request_count == 0 && pool->starting_count == 0;
}

static void run(struct task *task)
{
    struct helper_pool *pool = CONTAINER_OF(task, struct helper_pool, task);
    tend_children(pool);
    hand_out(pool);
    start_children(pool);
    fail_hopeless_jobs(pool);
    if (is_finished(pool))
        destroy(pool);
    else
        set_alarm(pool);
}

struct helper_pool *helper_pool_open(const struct helper_pool_settings *settings)
{
    assert(settings->children_max > 0);
    struct helper_pool *pool = heap_allocate(sizeof(*pool));
    *pool = (struct helper_pool){ .settings = *settings, .task.run = run };
    pool->settings.name = heap_string(span_of(settings->name));
    if (!settings->queue_max)
        pool->settings.queue_max = DEFAULT_QUEUE_MAX;
    if (!settings->timeout_ms)
        pool->settings.timeout_ms = DEFAULT_TIMEOUT_MS;
    TAILQ_INIT(&pool->queue.list);
    alarm_open(&pool->alarm, &pool->task);
    task_wake(&pool->task);
    return pool;
}

void helper_pool_adopt(struct helper_pool *pool, int descriptor, pid_t process)
{
    assert(pool->starting_count > 0);
    pool->starting_count--;
    task_wake(&pool->task);
    if (descriptor < 0) {
        note_failure(pool, "the helper cannot be started");
        return;
    }
    struct helper_child *child = heap_allocate(sizeof(*child));
    *child = (struct helper_child){ .process = process, .started_ms = clock_steady_ms() };
    child->connection = connection_adopt(descriptor, &(struct endpoint){ 0 }, &pool->task);
    TAILQ_INIT(&child->jobs.list);
    LIST_INSERT_HEAD(&pool->children, child, link);
    pool->child_count++;
}

void helper_pool_release(struct helper_pool *pool)
{
    if (pool->queue.count) /* its last chance to get a child for them */
        start_children(pool);
    pool->released = true;
    if (is_finished(pool))
        destroy(pool);
    else
        task_wake(&pool->task);
}

void helper_ask(struct helper_pool *pool, struct helper_request *request, struct span line, struct arena *arena,
                struct task *owner)
{
    if (!helper_line_is_valid(line)) {
        fail_request(request, "the request to the helper is too long, or is not one line");
        return;
    }
    const struct helper_pool_settings *settings = &pool->settings;
    if (pool->request_count >= (uint64_t)settings->children_max * jobs_per_child(pool) + settings->queue_max) {
        if (diag_is_due(&pool->warned_ms))
            diag_warning("%s: its queue is full; raise its number of children, or its queue-size=", settings->name);
        fail_request(request, "too many requests are waiting for the helper");
        return;
    }
    struct helper_job *job = heap_allocate(sizeof(*job) + line.length);
    *job = (struct helper_job){ request, arena, owner, pool, .line_bytes = line.length };
    span_copy(job->line, line);
    place(job, NULL);
    pool->request_count++;
    *request = (struct helper_request){ .job = job };
    task_wake(&pool->task);
}

void helper_cancel(struct helper_request *request)
{
    struct helper_job *job = request->job;
    if (!job)
        return;
    fail_request(request, "the request was cancelled");
    job->request = NULL;
    job->pool->request_count--;
    task_wake(&job->pool->task);
    if (!job->child)
        free(take(&job->pool->queue, job));
}
