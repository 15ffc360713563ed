#include "proxy/helpers/helper_query.h"

#include "base/heap.h"
#include "proxy/request/trace.h"

/* A request that a helper has yet to answer. It ends with the last query that waits for it. */
struct shared_query {
    struct task task;
    struct helper *helper; /* NULL after a reload */
    struct fingerprint fingerprint;
    struct helper_request request;
    struct arena arena;
    LIST_HEAD(, helper_query) queries;
    LIST_ENTRY(shared_query) link; /* while it has a helper */
};

static struct helper_answer answer_of(const struct helper_reply *reply)
{
    static const char *const keys[] = {
        [ANSWER_USER] = "user",       [ANSWER_TAG] = "tag", [ANSWER_LOG] = "log",
        [ANSWER_MESSAGE] = "message", [ANSWER_HA1] = "ha1",
    };
    struct helper_answer answer = { reply->verdict };
    for (size_t i = 0; i < ANSWER_VALUE_COUNT; i++)
        answer.values[i] = helper_reply_value(reply, span_of(keys[i]));
    if (reply->verdict == HELPER_OLD_STYLE) { /* older Digest helpers give the bare hash */
        answer.verdict = HELPER_OK;
        answer.values[ANSWER_HA1] = reply->rest;
    } else if (reply->verdict == HELPER_ERR && !answer.values[ANSWER_MESSAGE].length) {
        answer.values[ANSWER_MESSAGE] = reply->rest;
    }
    return answer;
}

static void settle(struct helper_query *query, const struct helper_answer *answer)
{
    query->done = true;
    query->shared = NULL;
    query->answer.verdict = answer->verdict;
    TRACE(query->request, "helper", "%s%s",
          answer->verdict == HELPER_OK    ? "OK"
          : answer->verdict == HELPER_ERR ? "ERR"
                                          : "it has failed",
          query->was_cached ? ", as remembered" : "");
    for (size_t i = 0; i < ANSWER_VALUE_COUNT; i++)
        query->answer.values[i] = arena_copy(&query->request->arena, answer->values[i]);
}

static void end_shared(struct shared_query *shared)
{
    if (shared->helper)
        LIST_REMOVE(shared, link);
    helper_cancel(&shared->request);
    task_cancel(&shared->task);
    arena_release(&shared->arena);
    free(shared);
}

static void hand_out_answer(struct task *task)
{
    struct shared_query *shared = CONTAINER_OF(task, struct shared_query, task);
    if (!shared->request.done)
        return;
    struct helper_answer answer = answer_of(&shared->request.reply);
    struct helper *helper = shared->helper;
    if (helper && answer.verdict != HELPER_BROKEN)
        answer_cache_put(&helper->answers, &shared->fingerprint, &answer,
                         answer.verdict == HELPER_OK ? helper->ttl_ms : helper->negative_ttl_ms);
    struct helper_query *query;
    LIST_FOREACH (query, &shared->queries, link) {
        settle(query, &answer);
        task_wake(request_task(query->request));
    }
    end_shared(shared);
}

static struct shared_query *shared_query_for(struct helper *helper, const struct fingerprint *fingerprint,
                                             struct span line)
{
    struct shared_query *shared;
    /* A helper whose answers are not kept may count requests, or accept a password only once. */
    if (helper->ttl_ms && helper->answers.count_max)
        LIST_FOREACH (shared, &helper->shared_queries, link)
            if (memcmp(&shared->fingerprint, fingerprint, sizeof(*fingerprint)) == 0)
                return shared;
    shared = heap_allocate(sizeof(*shared));
    *shared = (struct shared_query){ { .run = hand_out_answer }, helper, *fingerprint };
    LIST_INSERT_HEAD(&helper->shared_queries, shared, link);
    helper_ask(helper->pool, &shared->request, line, &shared->arena, &shared->task);
    if (shared->request.done)
        task_wake(&shared->task);
    return shared;
}

void helper_query_ask(struct helper_query *query, struct request *request, struct helper *helper,
                      const struct text *line, bool may_use_cache)
{
    *query = (struct helper_query){ .asked = true, .request = request };
    if (!helper || line->overflowed) {
        settle(query, &(struct helper_answer){ HELPER_BROKEN });
        return;
    }
    TRACE(request, "helper", "asking %s", helper->program->arguments[0]);
    struct span text = text_span(line);
    struct fingerprint fingerprint = fingerprint_of(&text, 1);
    const struct helper_answer *known = may_use_cache ? answer_cache_find(&helper->answers, &fingerprint) : NULL;
    if (known) {
        query->was_cached = true;
        settle(query, known);
        return;
    }
    query->shared = shared_query_for(helper, &fingerprint, text);
    LIST_INSERT_HEAD(&query->shared->queries, query, link);
}

void helper_query_drop(struct helper_query *query)
{
    struct shared_query *shared = query->shared;
    if (shared) {
        LIST_REMOVE(query, link);
        if (LIST_EMPTY(&shared->queries))
            end_shared(shared);
    }
    *query = (struct helper_query){ 0 };
}

void helper_queries_detach(struct helper *helper)
{
    struct shared_query *shared;
    LIST_FOREACH (shared, &helper->shared_queries, link)
        shared->helper = NULL;
    LIST_INIT(&helper->shared_queries);
}
