/* rockpoolctl purge: finds the entries of one URL, or walks the store for those that match, and answers once every
 * release is on disk. */
#include "store/purge.h"
#include "admin/control/command.h"
#include "proxy/peers/carp_handover.h"
#include "store/walk.h"

enum {
    UNDER_WAY_MAX = 512, /* they share the disks' flushes */
    HEADS_PER_TURN = 256,
};

struct release {
    struct store_purge *purge;
    bool is_response; /* rather than the marker of a URL with variants */
};

struct purge_job {
    struct url url;
    struct span prefix;
    struct stash stash;
    const struct pattern *pattern;
    struct store_walk walk;
    struct release releases[UNDER_WAY_MAX];
    size_t under_way;
    uint64_t purged;
    bool disk_failed, pattern_failed;
};

static void close_job(struct command *command)
{
    struct purge_job *job = command->state;
    store_walk_close(&job->walk);
    for (size_t i = 0; i < job->under_way; i++)
        store_purge_close(job->releases[i].purge);
    stash_release(&job->stash);
}

static void release(struct command *command, struct store_key key, bool is_response)
{
    struct purge_job *job = command->state;
    job->releases[job->under_way++] =
        (struct release){ store_purge_open(&worker.store, key, &command->activity.task), is_response };
}

static void collect(struct purge_job *job)
{
    size_t left = 0;
    for (const struct release *next = job->releases; next != job->releases + job->under_way; next++) {
        enum store_result result = store_purge_step(next->purge);
        if (result == STORE_WAIT) {
            job->releases[left++] = *next;
            continue;
        }
        job->disk_failed |= result == STORE_FAILED;
        job->purged += next->is_response && store_purge_existed(next->purge);
        store_purge_close(next->purge);
    }
    job->under_way = left;
}

static enum step_result step_await_disks(struct command *command)
{
    struct purge_job *job = command->state;
    collect(job);
    if (job->under_way)
        return STEP_WAIT;
    command_say(command, "purged", json_integer((json_int_t)job->purged));
    if (job->disk_failed)
        return command_fail(command, json_string("a disk has not answered, so entries may be left on it; try again"));
    if (job->pattern_failed)
        return command_fail(command, json_string("the expression takes too long on some URLs, which are left"));
    return STEP_FINISHED;
}

static bool matches(struct purge_job *job, struct span url)
{
    if (!job->pattern)
        return span_starts_with(url, job->prefix);
    enum pattern_result result = pattern_match(job->pattern, url);
    job->pattern_failed |= result == PATTERN_GAVE_UP;
    return result == PATTERN_MATCH;
}

static void consider(struct command *command, const struct store_record *head)
{
    struct purge_job *job = command->state;
    struct stored_response response;
    struct vary_marker marker;
    bool is_response = stored_response_decode(store_record_metadata(head), &response);
    if (!is_response && !vary_marker_decode(store_record_metadata(head), &marker))
        return;
    struct span url = is_response ? response.url : marker.url;
    struct store_key key = head->item.key;
    if (matches(job, url)) {
        handover_note_change(url);
        store_walk_pause(&job->walk);
        release(command, key, is_response);
    }
}

static enum step_result step_walk(struct command *command)
{
    struct purge_job *job = command->state;
    enum store_result result = STORE_READY;
    for (size_t seen = 0; result != STORE_WAIT && !job->walk.is_done && job->under_way < UNDER_WAY_MAX; seen++) {
        if (seen == HEADS_PER_TURN) {
            task_yield(&command->activity.task);
            break;
        }
        struct store_record head;
        result = store_walk_next(&job->walk, &head);
        job->disk_failed |= result == STORE_FAILED;
        if (result == STORE_READY && !job->walk.is_done)
            consider(command, &head);
    }
    store_walk_pause(&job->walk);
    if (job->walk.is_done)
        return command_go(command, step_await_disks);
    bool was_full = job->under_way == UNDER_WAY_MAX;
    collect(job);
    if (was_full && job->under_way < UNDER_WAY_MAX)
        task_yield(&command->activity.task);
    return STEP_WAIT;
}

/* The lookup has let helpers name the entry. If a rule stopped it before that, the URL itself does. */
static enum step_result step_after_lookup(struct command *command)
{
    struct purge_job *job = command->state;
    const struct cache_findings *found = &command->probe.findings.cache;
    struct span name =
        found->name.length ? found->name : caching_key_url(&worker.config->caching, job->url.text, &command->arena);
    handover_note_change(job->url.text);
    release(command, store_key_of(STORE_KEY_URL, name), found->marker.variant_count == 0);
    for (size_t i = 0; i < found->marker.variant_count; i++) {
        struct span variant = vary_variant_key(&found->marker, found->marker.variants[i], &command->arena);
        release(command, store_key_of(STORE_KEY_VARIANT, variant), true);
    }
    return command_go(command, step_await_disks);
}

static bool read_selection(struct command *command, struct purge_job *job)
{
    if (span_equals(command->option, SPAN("regex"))) {
        const char *problem;
        job->pattern = pattern_compile(&job->stash, command->subject, false, &problem);
        if (!job->pattern)
            command_fail(command, json_text_format("the regular expression is not valid: %s", problem));
        return job->pattern;
    }
    bool is_prefix = span_equals(command->option, SPAN("prefix"));
    if (is_prefix &&
        (span_equals(command->subject, SPAN("http://")) || span_equals(command->subject, SPAN("https://"))))
        job->url.text = command->subject;
    else if (!command_read_url(command, &job->url))
        return false;
    job->prefix = is_prefix ? job->url.text : SPAN_EMPTY;
    return true;
}

enum step_result purge_begin(struct command *command)
{
    struct purge_job *job = command->state = arena_zeroed(&command->arena, sizeof(*job));
    command->close = close_job;
    if (!read_selection(command, job))
        return STEP_FINISHED;
    if (job->pattern || job->prefix.length) {
        store_walk_open(&job->walk, &worker.store, &command->activity.task);
        return command_go(command, step_walk);
    }
    struct probe_request request = { .kind = PROBE_LOOKUP, .url = job->url };
    address_parse(SPAN("127.0.0.1"), &request.client);
    probe_start(&command->probe, &request, &command->arena, &command->activity.task);
    return command_go(command, step_after_lookup);
}
