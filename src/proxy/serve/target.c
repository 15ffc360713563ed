#include "proxy/serve/target.h"

#include "http/forwarding.h"
#include "http/status.h"
#include "net/socket_facts.h"
#include "proxy/request/client_session.h"
#include "proxy/serve/bump.h"
#include "proxy/serve/chosen_address.h"
#include "proxy/serve/dispatch.h"
#include "proxy/serve/respond.h"

static enum step_result go_on_with_url(struct transaction *transaction, transaction_step *step)
{
    struct request *request = transaction->request;
    forwarding_add_url_credentials(&request->head, &request->url, &request->arena);
    if (request->head.minor_version == 0) /* RFC 9110 10.1.1 */
        http_head_remove(&request->head, HTTP_FIELD(HTTP_EXPECT));
    request->takes_trailers = http_head_lists(&request->head, HTTP_TE, SPAN("trailers"));
    return transaction_go(transaction, step);
}

/* Everything later works from the URL, so rules, keys, logs and the origin agree on what became of its spaces.
 * The head keeps the target as it was sent, because a Digest login signs that. */
static const char *read_url(struct request *request, struct span scheme, struct span default_authority)
{
    struct arena *arena = &request->arena;
    if (!url_has_blanks(request->head.target))
        return forwarding_url(&request->head, scheme, default_authority, arena, &request->url);
    enum uri_whitespace treatment = request->config->uri_whitespace;
    struct http_head head = request->head;
    struct span sent = head.target;
    if (treatment == URI_WHITESPACE_DENY)
        return "The URL holds a space or a tab. Write them as %20 and %09.";
    if (treatment == URI_WHITESPACE_CHOP)
        head.target = span_next_word(&sent);
    else if (treatment != URI_WHITESPACE_ALLOW)
        head.target = url_replace_blanks(sent, treatment == URI_WHITESPACE_ENCODE, arena);
    if (head.target.length > URL_BYTES_MAX)
        return "With its spaces encoded, the URL is longer than 32 KB.";
    return forwarding_url(&head, scheme, default_authority, arena, &request->url);
}

static enum step_result refuse_loop(struct transaction *transaction)
{
    transaction->request->log.code = LOG_TCP_DENIED;
    return respond_with_error(transaction, FAILURE_LOOP, 403,
                              "This port takes only connections that a NAT rule has redirected from other programs.");
}

static enum step_result repeat_refusal(struct transaction *transaction, const struct bumped *bumped)
{
    struct response response = {
        .status = bumped->refusal_status,
        .minor_version = 1,
        .reason = http_status_reason(bumped->refusal_status),
        .fields = bumped->refusal_fields,
        .length = bumped->refusal_body.length,
        .age = RESPONSE_NO_AGE,
    };
    return respond_with(transaction, response, bumped->refusal_body);
}

static struct span authority_of(struct span host, uint16_t port, struct arena *arena)
{
    struct text authority = text_in_arena(arena, host.length + sizeof(":65535"));
    text_add(&authority, host);
    text_add_byte(&authority, ':');
    text_add_number(&authority, port);
    return text_span(&authority);
}

/* The rules have judged the CONNECT and the SNI, so no other site may be asked for. */
static bool is_agreed_host(const struct bumped *bumped, struct span host)
{
    return span_equals(host, bumped->server_name.length ? bumped->server_name : bumped->host) &&
           (bumped->host_is_address || span_equals(host, bumped->host));
}

/* The client believes that it talks to the origin. Its connection has settled the scheme and the port. */
static enum step_result read_target_for_origin(struct transaction *transaction)
{
    struct request *request = transaction->request;
    const struct client_info *client = &request->client;
    const struct bumped *bumped = client->bumped;
    struct arena *arena = &request->arena;
    struct url *url = &request->url;
    struct endpoint chosen;
    bool chose_address = chosen_address_of(client, &chosen);
    struct span scheme = client->uses_tls ? SPAN("https") : SPAN("http"), fallback = SPAN_EMPTY;
    if (!http_head_value(&request->head, HTTP_HOST).length)
        fallback = !bumped ? client_destination_url(client, arena)->host
                           : (bumped->server_name.length ? bumped->server_name : bumped->host);

    const char *problem = read_url(request, scheme, fallback);
    if (bumped && bumped->refusal_status)
        return repeat_refusal(transaction, bumped);
    if (problem)
        return respond_with_error(transaction, FAILURE_BAD_URL, 400, problem);
    if (client->is_looping)
        return refuse_loop(transaction);
    struct span claimed = transaction->reply.stream->scheme;
    if (!span_equals(url->scheme, scheme) || (claimed.length && !span_equals(claimed, scheme)))
        return respond_with_error(transaction, FAILURE_BAD_REQUEST, 400,
                                  "This is a request for a proxy, on a connection that was meant for a site.");
    if (bumped && !is_agreed_host(bumped, url->host))
        return respond_with_error(transaction, FAILURE_HOST_CONFLICT, 421,
                                  "The CONNECT, the TLS server name and the request's Host must name the same site.");

    bool names_other_address = chose_address && url->host_is_address && address_compare(&url->address, &chosen.address);
    if (names_other_address && request->config->access.host_verify_strict)
        return transaction_go(transaction, step_verify_host);
    if (names_other_address || url->port != chosen.port) {
        struct span authority = names_other_address
                                    ? span_of(endpoint_name(&chosen, arena_allocate(arena, ADDRESS_TEXT_BYTES)))
                                    : authority_of(url->host, chosen.port, arena);
        problem = url_parse_origin(scheme, authority, url->path_was_empty ? SPAN_EMPTY : url->path, arena, url);
    }
    if (problem)
        return respond_with_error(transaction, FAILURE_BAD_URL, 400, problem);
    return go_on_with_url(transaction, chose_address ? step_verify_host : step_dispatch);
}

static bool names_this_proxy(const struct transaction *transaction)
{
    const struct url *url = &transaction->request->url;
    const struct client_info *client = &transaction->request->client;
    bool has_local_port = url->port == client->local.port;
    if ((!has_local_port && url->port != client->listening.port) ||
        !span_equals(url->scheme, client->uses_tls ? SPAN("https") : SPAN("http")))
        return false;
    if (url->host_is_address)
        return has_local_port && address_compare(&url->address, &client->local.address) == 0;
    return span_equals_nocase(url->host, span_of(transaction->request->config->visible_hostname)) ||
           (span_equals(url->host, SPAN("localhost")) && address_is_loopback(&client->local.address));
}

static enum step_result read_connect_target(struct transaction *transaction)
{
    struct request *request = transaction->request;
    const char *problem = url_parse_authority(request->head.target, &request->arena, &request->url);
    if (problem)
        return respond_with_error(transaction, FAILURE_BAD_URL, 400, problem);
    bump_prepare(transaction);
    return request->client.is_looping ? refuse_loop(transaction) : go_on_with_url(transaction, step_dispatch);
}

/* squidclient and older monitoring tools ask for a manager page as cache_object://HOST/PAGE. */
static void translate_cache_object(struct transaction *transaction)
{
    struct span page = transaction->request->head.target, prefix = SPAN("/squid-internal-mgr/");
    if (!span_take_prefix(&page, SPAN("cache_object://")))
        return;
    span_cut(&page, '/');
    struct text path = text_in_arena(&transaction->request->arena, prefix.length + page.length);
    text_add(&path, prefix);
    text_add(&path, page);
    transaction->request->head.target = text_span(&path);
}

enum step_result step_read_target(struct transaction *transaction)
{
    struct request *request = transaction->request;
    const struct client_info *client = &request->client;
    struct span target = request->head.target;
    client_session_note_request(client->session);
    request->log.bump_mode = client->bumped ? "bump" : NULL;
    if (target.length > URL_BYTES_MAX)
        return respond_with_error(transaction, FAILURE_BAD_URL, 414, "The URL is longer than 32 KB.");
    if (!request->port)
        return respond_with_error(transaction, FAILURE_DENIED, 503,
                                  "The port has been taken out of the configuration.");
    if (request->port->kind == PORT_OBJECT && url_has_blanks(target)) /* no guess may choose an object */
        return respond_with_error(transaction, FAILURE_BAD_URL, 400, "The key holds a raw space or tab.");
    if (request->port->kind == PORT_OBJECT)
        return transaction_go(transaction, upper_layers.serve_objects);
    if ((client->bumped || client->intercepted) && !transaction->bump)
        return read_target_for_origin(transaction);

    translate_cache_object(transaction);
    enum target_form form = forwarding_target_form(&request->head);
    if (form == TARGET_AUTHORITY)
        return read_connect_target(transaction);
    struct span scheme = transaction->reply.stream->scheme; /* HTTP/2 gives a whole URL, in pieces */
    bool is_whole = form == TARGET_ABSOLUTE || scheme.length;
    if (!scheme.length)
        scheme = client->uses_tls ? SPAN("https") : SPAN("http");
    const char *problem = read_url(request, scheme, is_whole ? SPAN_EMPTY : span_of(request->config->visible_hostname));
    if (problem)
        return respond_with_error(transaction, FAILURE_BAD_URL, 400, problem);
    if (!is_whole || names_this_proxy(transaction))
        return transaction_go(transaction, upper_layers.serve_admin);
    return go_on_with_url(transaction, step_dispatch);
}
