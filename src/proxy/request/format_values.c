#include "proxy/request/format_values.h"

#include "base/clock.h"

#define LEFT_TO_FACTS ((struct span){ 0 })

static const struct span code_names[] = {
#define CODE(name, result, description) [LOG_##name] = SPAN_CONSTANT(#name),
    LOG_CODES(CODE)
#undef CODE
};

struct span logged_url(const struct request *request)
{
    struct span url = request->url.text;
    if (url.length == 0)
        return SPAN("error:invalid-request");
    const char *query = request->config->strip_query_terms ? memchr(url.data, '?', url.length) : NULL;
    return query ? span_first(url, (size_t)(query - url.data) + 1) : url;
}

/* A name that failed to log in is logged too, as Squid does. */
struct span logged_user(const struct request *request)
{
    return request->facts.user.length ? request->facts.user : request->facts.external_user;
}

struct span logged_hierarchy(const struct request *request)
{
    if (request->facts.hierarchy_code.length)
        return request->facts.hierarchy_code;
    return request->log.has_server ? SPAN("HIER_DIRECT") : SPAN("HIER_NONE");
}

struct span logged_content_type(const struct log_record *log)
{
    struct span type = log->content_type;
    return type.length ? span_trim(span_cut(&type, ';')) : SPAN_EMPTY;
}

void log_add_client(struct text *out, const struct request *request)
{
    const struct log_settings *logs = &request->config->logs;
    bool is_indirect = request->config->access.follow_x_forwarded_for.count && logs->log_uses_indirect_client;
    struct ip_address client = is_indirect ? request->indirect_client : request->client.peer.address;
    if (address_is_v4(&client))
        for (size_t i = 0; i < sizeof(client.bytes); i++)
            client.bytes[i] &= logs->client_netmask.bytes[i];
    address_format(out, &client);
}

void log_add_result(struct text *out, const struct log_record *log)
{
    text_add(out, code_names[log->code]);
    if (log->timed_out)
        text_add(out, SPAN("_TIMEDOUT"));
    else if (!log->complete)
        text_add(out, SPAN("_ABORTED"));
}

uint64_t request_head_bytes(const struct request *request)
{
    const struct http_head *head = request->facts.request;
    return head->method.length + head->target.length + sizeof("  HTTP/1.1\r\n\r\n") - 1 + http_head_fields_bytes(head);
}

static struct span number(struct text *scratch, uint64_t value)
{
    text_add_number(scratch, value);
    return text_span(scratch);
}

static struct span number_if(bool known, struct text *scratch, uint64_t value)
{
    return known ? number(scratch, value) : SPAN_EMPTY;
}

static struct span address_if(bool known, struct text *scratch, const struct endpoint *endpoint)
{
    if (known)
        address_format(scratch, &endpoint->address);
    return text_span(scratch);
}

static struct span string(const char *value)
{
    return value ? span_of(value) : SPAN_EMPTY;
}

static struct span server_value(const struct request *request, enum format_code code, struct text *scratch)
{
    const struct log_record *log = &request->log;
    switch (code) {
    case FORMAT_HIERARCHY:
        return logged_hierarchy(request);
    case FORMAT_DNS_DURATION:
        return number_if(log->has_server || log->dns_ms, scratch, (uint64_t)log->dns_ms);
    case FORMAT_SERVER_DURATION:
        return number_if(log->has_server, scratch, (uint64_t)log->server_ms);
    case FORMAT_SERVER_ADDRESS:
        return address_if(log->has_server, scratch, &log->server);
    case FORMAT_SERVER_NAME:
        return log->has_server && !log->peer_host ? request->url.host : string(log->peer_host);
    case FORMAT_SERVER_PORT:
        return number_if(log->has_server, scratch, log->server.port);
    case FORMAT_OUTGOING_ADDRESS:
        return address_if(log->outgoing.port, scratch, &log->outgoing);
    case FORMAT_OUTGOING_PORT:
        return number_if(log->outgoing.port, scratch, log->outgoing.port);
    case FORMAT_SERVER_STATUS:
        return number_if(log->server_status, scratch, log->server_status);
    case FORMAT_SERVER_BODY_BYTES:
        return number_if(log->server_status, scratch, log->server_body_bytes);
    case FORMAT_SERVER_TLS_VERSION:
        return string(log->server_tls_version);
    case FORMAT_SERVER_TLS_CIPHER:
        return string(log->server_tls_cipher);
    default:
        return LEFT_TO_FACTS;
    }
}

static struct span start_time(const struct request *request, struct text *scratch)
{
    uint64_t wall_ms = (uint64_t)(clock_wall_ms() - (clock_steady_ms() - request->started_ms));
    text_add_number(scratch, wall_ms / 1000);
    text_add_byte(scratch, '.');
    text_add_padded(scratch, wall_ms % 1000, 3, '0');
    return text_span(scratch);
}

static struct span sequence(struct log_record *log, struct text *scratch)
{
    static uint64_t last;
    if (!log->sequence)
        log->sequence = ++last;
    return number(scratch, log->sequence);
}

static struct span plain_value(void *context, const struct format_token *token, struct text *scratch)
{
    struct request *request = context;
    struct log_record *log = &request->log;
    switch (token->code) {
    case FORMAT_CLIENT_URL:
        return request->client_url.length ? request->client_url : LEFT_TO_FACTS;
    case FORMAT_STATUS:
        return log->status ? number(scratch, log->status) : LEFT_TO_FACTS;
    case FORMAT_CONTENT_TYPE:
        return log->status ? logged_content_type(log) : LEFT_TO_FACTS;
    case FORMAT_HTTP_VERSION:
        return request->client.uses_http2 ? SPAN("2.0") : LEFT_TO_FACTS;
    case FORMAT_RESULT:
        log_add_result(scratch, log);
        return text_span(scratch);
    case FORMAT_DURATION:
        return number(scratch, (uint64_t)(clock_steady_ms() - request->started_ms));
    case FORMAT_START_TIME:
        return start_time(request, scratch);
    case FORMAT_SEQUENCE:
        return sequence(log, scratch);
    case FORMAT_RESPONSE_BYTES:
        return number(scratch, log->sent_bytes);
    case FORMAT_REQUEST_BYTES:
        return number(scratch, request_head_bytes(request) + log->received_bytes);
    case FORMAT_TOTAL_BYTES:
        return number(scratch, request_head_bytes(request) + log->received_bytes + log->sent_bytes);
    case FORMAT_RESPONSE_HEAD_BYTES:
        return number(scratch, log->response_head_bytes);
    case FORMAT_REQUEST_HEAD_BYTES:
        return number(scratch, request_head_bytes(request));
    case FORMAT_ERROR_DETAIL:
        return request->log.error_detail;
    case FORMAT_EXTERNAL_LOG:
        return request->log.helper_log;
    case FORMAT_EXTERNAL_MESSAGE:
        return request->log.helper_message;
    case FORMAT_BUMP_MODE:
        return string(log->bump_mode);
    case FORMAT_CLIENT_TLS_VERSION:
        return string(request->client.tls_version);
    case FORMAT_CLIENT_TLS_CIPHER:
        return string(request->client.tls_cipher);
    default:
        return server_value(request, token->code, scratch);
    }
}

static struct span log_value(void *context, const struct format_token *token, struct text *scratch)
{
    const struct request *request = context;
    if (token->code == FORMAT_URL)
        return logged_url(request);
    if (token->code == FORMAT_USER)
        return logged_user(request);
    if (token->code == FORMAT_CLIENT_ADDRESS ||
        (token->code == FORMAT_CLIENT_NAME && !request->facts.client_name.value.length)) {
        log_add_client(scratch, request);
        return text_span(scratch);
    }
    return plain_value(context, token, scratch);
}

struct format_values format_values_of(struct request *request)
{
    return (struct format_values){ plain_value, request };
}

struct format_values format_values_for_log(struct request *request)
{
    return (struct format_values){ log_value, request };
}
