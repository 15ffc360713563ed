#include "proxy/serve/chain.h"

#include "proxy/body/range_filter.h"
#include "proxy/body/size_filter.h"
#include "proxy/cache/cache.h"
#include "proxy/origin/fetch.h"

/* A response that outgrows reply_body_max_size is cut off, so that the client sees a failure. */
static struct source *limit_sizes(const struct handler *handler, struct request *request,
                                  const struct fetch_options *options)
{
    static const struct failure cut = { FAILURE_CUT, .cause = "It is larger than reply_body_max_size." };
    static const struct failure refused = { FAILURE_TOO_BIG, 413,
                                            "The request's body is larger than request_body_max_size." };
    const struct access_settings *access = &request->config->access;
    if (request->has_body && access->request_body_max_size)
        request->body = size_filter_open(request->body, &access->request_body_max_size, refused, &request->arena);
    struct source *source = handler_open(handler->next, request, options);
    return access->reply_body_max_size.count
               ? size_filter_open(source, &request->response_bytes_max, cut, &request->arena)
               : source;
}

static struct source *cut_ranges(const struct handler *handler, struct request *request,
                                 const struct fetch_options *options)
{
    struct source *source = handler_open(handler->next, request, options);
    return http_head_has(&request->head, HTTP_RANGE) ? range_filter_open(source, &request->arena) : source;
}

/* From the client to the origin. */
static const struct handler chain[] = {
    { limit_sizes, chain + 1 },
    { cut_ranges, chain + 2 },
    { cache_open, chain + 3 },
    { fetch_open },
};

struct source *chain_open(struct request *request)
{
    return handler_open(chain, request, &(struct fetch_options){ &request->arena });
}
