#include "proxy/serve/own_name.h"

#include "net/socket_facts.h"

/* No site has a name without a dot, or one under localhost. */
static bool is_local_name(struct span host)
{
    struct span first = span_cut(&host, '.'), last = SPAN_EMPTY;
    while (host.length)
        last = span_cut(&host, '.');
    return first.length && (last.length == 0 || span_equals(last, SPAN("localhost")));
}

bool own_name_is_doubtful(struct transaction *transaction)
{
    struct request *request = transaction->request;
    const struct client_info *client = &request->client;
    struct span authority = http_head_value(&request->head, HTTP_HOST);
    /* With TLS a browser checks the name itself, and without TLS it speaks no HTTP/2. */
    bool may_be_misled = !client->uses_tls && !transaction->reply.stream->scheme.length && authority.length &&
                         span_starts_with(request->head.target, SPAN("/"));
    if (!may_be_misled || !address_is_loopback(&client->peer.address))
        return false;
    struct url url;
    if (url_parse_origin(SPAN("http"), authority, SPAN("/"), &request->arena, &url))
        return true;
    return !url.host_is_address && !is_local_name(url.host) &&
           !span_equals_nocase(url.host, span_of(request->config->visible_hostname));
}
