/* What is asked for, by whom, and what has been found out about it. It knows nothing of how the response leaves, so a
 * request needs no client. It is a task: everything that works for it wakes that task, which runs its driver. */
#pragma once

#include "net/resolver.h"
#include "proxy/body/source.h"
#include "proxy/request/cache_status.h"
#include "proxy/request/client_info.h"
#include "proxy/request/log_record.h"
#include "proxy/runtime/watchers.h"
#include "proxy/runtime/worker.h"

struct request {
    struct activity activity;
    struct arena arena;          /* holds the request too */
    const struct config *config; /* as it was when the request began */
    int64_t started_ms;

    struct client_info client;
    const struct port *port;           /* NULL if a reload has removed it */
    struct acl_facts facts;            /* for every rule and format */
    struct ip_address indirect_client; /* after follow_x_forwarded_for, whether or not the rules use it */

    struct http_head head;
    struct url url;
    struct span client_url;          /* empty unless url has been rewritten */
    struct span kept_host;           /* if not empty, what Host says in place of the URL's authority */
    struct span proxy_authorization; /* the value, which is taken out of the head with the hop-by-hop fields */
    struct span upgrade;             /* the protocols that the client may switch to */
    bool has_body, takes_trailers;
    uint64_t body_length; /* as Content-Length gave it, or HTTP_LENGTH_UNKNOWN */
    struct source *body;  /* NULL if there is no client, or no longer */

    uint64_t response_bytes_max; /* what reply_body_max_size lets through of a body without a length */
    struct cache_status cache_status;
    struct log_record log;
    struct watcher_set watchers; /* see trace.h */
    uint64_t trace_number;

    /* Each is private to the folder that defines it, and NULL until that needs it. */
    struct checks *checks;
    struct rewriting *rewriting;
    struct route *route;

    /* The rest is for request.c. */
    void (*drive)(void *driver);
    void *driver;
    unsigned references;
    uint64_t turn_bytes; /* moved since the task was last run */
    struct resolution *destination;
    struct alarm destination_wait;
    struct ending *endings;
};

/* The caller fills in the head and the URL from the request's arena. */
struct request *request_create(const struct client_info *client);

/* A GET of the same URL, for the same person and with the same fields but those in left_out. It has no client. */
struct request *request_derive(const struct request *parent, http_field_set left_out);

/* A request that the rules take for the same person's, but that has nothing of what was sent: no URL, fields or
 * credentials. It has no client. The caller fills in the head and the URL. */
struct request *request_create_beside(const struct request *other);

/* From now on each wake calls this driver in place of the one before. The request ends once every driver that it has
 * had has released it. */
void request_drive(struct request *request, void (*drive)(void *driver), void *driver);
void request_release(struct request *request);

/* Has run called when the request ends, before its arena goes; the latest first. */
void request_at_end(struct request *request, void (*run)(void *context), void *context);

static inline struct task *request_task(struct request *request)
{
    return &request->activity.task;
}

static inline bool request_method_is(const struct request *request, struct span method)
{
    return span_equals(request->head.method, method);
}

static inline bool request_gets_body(const struct request *request, unsigned status)
{
    return http_status_allows_body(status) && !request_method_is(request, SPAN("HEAD"));
}

/* The client's login, or the user that an external ACL gave; empty if there is neither. */
static inline struct span request_user(const struct request *request)
{
    return request->facts.login == LOGIN_VALID ? request->facts.user : request->facts.external_user;
}

/* For a loop that has moved bytes and could move more. After a fair share it returns false: the loop must wait, and
 * the task runs again once the others have had a turn. */
bool request_may_move_more(struct request *request, size_t moved_bytes);

/* The addresses of the URL's host, or NULL while the request must wait for them. They are looked up once, so that the
 * rules and the connection agree on them. */
const struct dns_answer *request_destination(struct request *request);

/* The same without starting a lookup. */
static inline const struct dns_answer *request_known_destination(const struct request *request)
{
    return request->destination && request->destination->done ? &request->destination->answer : NULL;
}

/* Puts these addresses in place of those of the URL's host, for dst ACLs and for connecting. With NULL the host is
 * looked up anew. */
void request_set_destination(struct request *request, const struct dns_answer *addresses);

/* Call when the URL's host changes. */
void request_forget_host(struct request *request);
