#include "proxy/serve/respond.h"

#include "proxy/serve/error_page.h"
#include "proxy/serve/tunnel.h"

static enum step_result after_reply(struct transaction *transaction)
{
    return transaction->after_reply ? transaction_go(transaction, transaction->after_reply) : STEP_FINISHED;
}

/* The first piece of a reply does not wait for the client, and such a page has no other. */
static enum step_result send_page(struct transaction *transaction, struct source *page)
{
    if (!page || transaction->reply.state != REPLY_UNSENT)
        return STEP_FINISHED;
    reply_await_head(&transaction->reply, page);
    reply_send(&transaction->reply, page);
    return after_reply(transaction);
}

enum step_result respond_with(struct transaction *transaction, struct response response, struct span body)
{
    struct text_source page;
    return send_page(transaction, text_source_open(&page, response, body));
}

enum step_result respond_with_text(struct transaction *transaction, unsigned status, struct span fields,
                                   struct span content_type, struct span body)
{
    struct arena *arena = &transaction->request->arena;
    return respond_with(transaction, response_generate(status, fields, content_type, body.length, arena), body);
}

enum step_result respond_with_failure(struct transaction *transaction, const struct failure *failure)
{
    struct text_source page;
    return send_page(transaction, error_page_open(&page, transaction->request, failure));
}

static enum step_result step_send(struct transaction *transaction)
{
    struct reply *reply = &transaction->reply;
    struct source *source = transaction->source;
    enum source_result result = reply->state == REPLY_UNSENT ? reply_await_head(reply, source) : SOURCE_READY;
    if (result == SOURCE_READY && reply->response->upgraded) {
        struct connection *server = *reply->response->upgraded;
        *reply->response->upgraded = NULL;
        return tunnel_start(transaction, reply->response, server);
    }
    if (result == SOURCE_READY)
        result = reply_send(reply, source);
    if (result == SOURCE_FAILED)
        return respond_with_failure(transaction, source_failure(source));
    return result == SOURCE_WAIT ? STEP_WAIT : after_reply(transaction);
}

enum step_result respond_from(struct transaction *transaction, struct source *source)
{
    transaction->source = source;
    return transaction_go(transaction, step_send);
}
