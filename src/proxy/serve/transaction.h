/* One request and its answer, as named steps. Events only wake the transaction's task; the driver then runs steps
 * until one has to wait, and it alone ends the transaction.
 *
 *   policy/access.c    may the client ask for this?
 *   policy/dispatch.c  what is it really for, after rewriting, and who serves that?
 *   cache/lookup.c     is it stored, and may that be used?
 *   cache/miss.c       if not, ask the origin
 *   cache/deliver.c    send the response
 *   forward/tunnel.c   carry bytes both ways */
#pragma once

#include "net/resolver.h"
#include "proxy/cache/cache_request.h"
#include "proxy/request/log_record.h"
#include "proxy/runtime/worker.h"
#include "proxy/serve/stream.h"

struct transaction {
    struct activity activity;
    transaction_step *step;
    struct arena arena; /* holds the transaction too */
    const struct config *config;
    struct stream *stream; /* NULL if there is no client, or no longer */
    struct alarm alarm;    /* for the wait of the present step */
    uint64_t turn_bytes;   /* moved since the task was last run */

    struct client_info client;
    const struct port *port;           /* NULL if a reload has removed it */
    struct acl_facts facts;            /* for every rule and format */
    struct ip_address indirect_client; /* after follow_x_forwarded_for, whether or not the rules use it */
    const struct rules *gate;          /* of access_check_rules(), like the next */
    transaction_step *when_allowed;

    struct http_head request;
    uint64_t request_length; /* as Content-Length gave it, or HTTP_LENGTH_UNKNOWN */
    bool request_has_body, takes_trailers;
    struct span upgrade; /* the protocol that the client may switch to */
    struct url url;
    struct span client_url;          /* empty unless url has been rewritten */
    struct span kept_host;           /* if not empty, what Host says in place of the URL's authority */
    struct span proxy_authorization; /* the value, which is taken out of the request with the hop-by-hop fields */
    struct resolution *destination;  /* looked up once, so that the rules and the connection agree on it */

    struct cache_request cache;
    struct fetch *fetch;
    struct tunnel *tunnel;
    struct log_record log;
    uint64_t body_allowance; /* how much more of the response reply_body_max_size lets through */
    struct span error_detail, helper_message, helper_log; /* for formats */

    /* NULL until the code that defines them needs them. */
    struct checks *checks;
    struct rewriting *rewriting;
    struct route *route;
    struct bump_decision *bump;
    void *service; /* of the step that answers for the proxy itself */
    struct ending *endings;
};

/* For codecs: create, fill in the request from the arena, then call one of the next two. Both run it at once,
 * so the stream may be closed before they return. */
struct transaction *transaction_create(struct stream *stream);
void transaction_start(struct transaction *transaction);
void transaction_refuse(struct transaction *transaction, unsigned status, const char *reason);

/* The same request without a client or a body. It runs once it has been given a step and its task is woken. */
struct transaction *transaction_copy(const struct transaction *original);

static inline struct task *transaction_task(struct transaction *transaction)
{
    return &transaction->activity.task;
}

static inline enum step_result transaction_go(struct transaction *transaction, transaction_step *step)
{
    alarm_clear(&transaction->alarm);
    transaction->step = step;
    return STEP_CONTINUE;
}

static inline bool transaction_method_is(const struct transaction *transaction, struct span method)
{
    return span_equals(transaction->request.method, method);
}

/* For a step that has moved bytes and could move more: after a fair share, other tasks get a turn. */
enum step_result transaction_moved(struct transaction *transaction, size_t bytes);

/* The addresses of the URL's host, or NULL while the transaction must wait for them. */
const struct dns_answer *transaction_destination(struct transaction *transaction);

/* Has run called when the transaction ends, after its log line and before its arena goes; the latest first. */
typedef void transaction_ending(struct transaction *transaction, void *context);
void transaction_at_end(struct transaction *transaction, transaction_ending *run, void *context);

/* Closes the stream and writes the log line. The steps may go on without a client. */
void transaction_part_from_client(struct transaction *transaction);
