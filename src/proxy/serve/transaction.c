#include "proxy/serve/transaction.h"

#include "proxy/serve/respond.h"
#include "proxy/serve/target.h"
#include "proxy/serve/tunnel.h"

struct upper_layers upper_layers;

static void finish(struct transaction *transaction)
{
    tunnel_close(transaction);
    reply_close(&transaction->reply);
    source_close(transaction->source);
    alarm_close(&transaction->alarm);
    request_release(transaction->request);
}

static bool may_go_on(struct transaction *transaction)
{
    return stream_state(transaction->reply.stream) != STREAM_GONE && worker.phase != WORKER_ABORTING;
}

static void run_steps(struct transaction *transaction)
{
    enum step_result result = STEP_CONTINUE;
    while (result == STEP_CONTINUE)
        result = transaction->step(transaction);
    if (result == STEP_FINISHED || !may_go_on(transaction))
        finish(transaction);
    else if (transaction->source)
        source_pause(transaction->source);
}

static void resume(void *transaction)
{
    (may_go_on(transaction) ? run_steps : finish)(transaction);
}

struct transaction *transaction_create(struct stream *stream)
{
    struct request *request = request_create(&stream->client);
    struct transaction *transaction = arena_zeroed(&request->arena, sizeof(*transaction));
    transaction->request = request;
    transaction->reply = (struct reply){ request, stream };
    request->body = &stream->body;
    request_drive(request, resume, transaction);
    stream->task = request_task(request);
    alarm_open(&transaction->alarm, stream->task);
    return transaction;
}

void transaction_start(struct transaction *transaction)
{
    transaction->step = step_read_target;
    run_steps(transaction);
}

void transaction_refuse(struct transaction *transaction, unsigned status, const char *reason)
{
    respond_with_error(transaction, FAILURE_BAD_REQUEST, status, reason);
    finish(transaction);
}
