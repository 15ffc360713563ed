#include "proxy/serve/respond.h"

#include "http/websocket.h"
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

/* In HTTP/1.1 a client makes these checks itself. */
static const char *extended_connect_problem(const struct reply *reply)
{
    const struct response *response = reply->response;
    if (response->status / 100 == 2)
        return "It does not switch to the protocol that was asked for.";
    struct span key = reply->stream->websocket_key;
    if (!response->upgraded || !key.length)
        return NULL;
    struct arena *arena = &reply->request->arena;
    struct http_head head = { 0 };
    http_head_add_lines(&head, arena, response->fields);
    return websocket_accepts(&head, key, arena) ? NULL : "Its Sec-WebSocket-Accept is missing or wrong.";
}

static enum step_result step_send(struct transaction *transaction)
{
    struct reply *reply = &transaction->reply;
    struct source *source = transaction->source;
    enum source_result result = reply->state == REPLY_UNSENT ? reply_await_head(reply, source) : SOURCE_READY;
    if (result == SOURCE_READY && reply->stream->is_extended_connect && reply->state == REPLY_UNSENT) {
        const char *problem = extended_connect_problem(reply);
        if (problem)
            return respond_with_error(transaction, FAILURE_BAD_RESPONSE, 502, problem);
    }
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
