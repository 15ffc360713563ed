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
    const struct client_info *client = &transaction->client;
    struct span authority = http_head_value(&transaction->request, HTTP_HOST);
    /* With TLS a browser checks the name itself, and without TLS it speaks no HTTP/2. */
    bool may_be_misled = !client->uses_tls && !transaction->stream->scheme.length && authority.length &&
                         span_starts_with(transaction->request.target, SPAN("/"));
    if (!may_be_misled || !address_is_loopback(&client->peer.address))
        return false;
    struct url url;
    if (url_parse_origin(SPAN("http"), authority, SPAN("/"), &transaction->arena, &url))
        return true;
    return !url.host_is_address && !is_local_name(url.host) &&
           !span_equals_nocase(url.host, span_of(transaction->config->visible_hostname));
}
