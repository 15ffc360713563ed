#include "proxy/helpers/helper_query.h"

#include "base/heap.h"

/* A request that a helper has yet to answer. It ends with the last question that waits for it. */
struct flight {
    struct task task;
    struct helper *helper; /* NULL after a reload */
    struct fingerprint fingerprint;
    struct helper_request request;
    struct arena arena;
    LIST_HEAD(, question) questions;
    LIST_ENTRY(flight) link; /* while it has a helper */
};

static struct answer answer_of(const struct helper_reply *reply)
{
    static const char *const keys[] = {
        [ANSWER_USER] = "user",       [ANSWER_TAG] = "tag", [ANSWER_LOG] = "log",
        [ANSWER_MESSAGE] = "message", [ANSWER_HA1] = "ha1",
    };
    struct answer answer = { reply->verdict };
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

static void settle(struct question *question, const struct answer *answer)
{
    question->done = true;
    question->flight = NULL;
    question->answer.verdict = answer->verdict;
    for (size_t i = 0; i < ANSWER_VALUE_COUNT; i++)
        question->answer.values[i] = arena_copy(&question->transaction->arena, answer->values[i]);
}

static void end_flight(struct flight *flight)
{
    if (flight->helper)
        LIST_REMOVE(flight, link);
    helper_cancel(&flight->request);
    task_cancel(&flight->task);
    arena_release(&flight->arena);
    free(flight);
}

static void hand_out_answer(struct task *task)
{
    struct flight *flight = CONTAINER_OF(task, struct flight, task);
    if (!flight->request.done)
        return;
    struct answer answer = answer_of(&flight->request.reply);
    struct helper *helper = flight->helper;
    if (helper && answer.verdict != HELPER_BROKEN)
        answer_cache_put(&helper->answers, &flight->fingerprint, &answer,
                         answer.verdict == HELPER_OK ? helper->ttl_ms : helper->negative_ttl_ms);
    struct question *question;
    LIST_FOREACH (question, &flight->questions, link) {
        settle(question, &answer);
        task_wake(transaction_task(question->transaction));
    }
    end_flight(flight);
}

static struct flight *flight_for(struct helper *helper, const struct fingerprint *fingerprint, struct span line)
{
    struct flight *flight;
    /* A helper whose answers are not kept may count requests, or accept a password only once. */
    if (helper->ttl_ms && helper->answers.count_max)
        LIST_FOREACH (flight, &helper->flights, link)
            if (memcmp(&flight->fingerprint, fingerprint, sizeof(*fingerprint)) == 0)
                return flight;
    flight = heap_allocate(sizeof(*flight));
    *flight = (struct flight){ { .run = hand_out_answer }, helper, *fingerprint };
    LIST_INSERT_HEAD(&helper->flights, flight, link);
    helper_ask(helper->pool, &flight->request, line, &flight->arena, &flight->task);
    if (flight->request.done)
        task_wake(&flight->task);
    return flight;
}

void question_ask(struct question *question, struct transaction *transaction, struct helper *helper,
                  const struct text *line, bool may_use_cache)
{
    *question = (struct question){ .asked = true, .transaction = transaction };
    if (!helper || line->overflowed) {
        settle(question, &(struct answer){ HELPER_BROKEN });
        return;
    }
    struct span request = text_span(line);
    struct fingerprint fingerprint = fingerprint_of(&request, 1);
    const struct answer *known = may_use_cache ? answer_cache_find(&helper->answers, &fingerprint) : NULL;
    if (known) {
        question->was_cached = true;
        settle(question, known);
        return;
    }
    question->flight = flight_for(helper, &fingerprint, request);
    LIST_INSERT_HEAD(&question->flight->questions, question, link);
}

void question_drop(struct question *question)
{
    struct flight *flight = question->flight;
    if (flight) {
        LIST_REMOVE(question, link);
        if (LIST_EMPTY(&flight->questions))
            end_flight(flight);
    }
    *question = (struct question){ 0 };
}

void questions_part_from(struct helper *helper)
{
    struct flight *flight;
    LIST_FOREACH (flight, &helper->flights, link)
        flight->helper = NULL;
    LIST_INIT(&helper->flights);
}
