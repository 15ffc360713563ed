#include "config/format.h"

#include "acl/acl.h"
#include "config/format_encode.h"

#include <time.h>

static struct span number_value(struct text *scratch, uint64_t number)
{
    text_add_number(scratch, number);
    return text_span(scratch);
}

static struct span address_value(struct text *scratch, const struct ip_address *address)
{
    address_format(scratch, address);
    return text_span(scratch);
}

static struct span mac_value(struct text *scratch, struct span mac)
{
    for (size_t i = 0; i < mac.length; i++)
        text_add_format(scratch, "%s%02x", i ? ":" : "", (unsigned char)mac.data[i]);
    return text_span(scratch);
}

static struct span time_value(struct text *scratch, const struct format_token *token, time_t now)
{
    struct tm parts;
    (token->code == FORMAT_LOCAL_TIME ? localtime_r : gmtime_r)(&now, &parts);
    const char *layout = token->text.length ? token->text.data : "%d/%b/%Y:%H:%M:%S %z";
    return (struct span){ scratch->data, strftime(scratch->data, scratch->capacity, layout, &parts) };
}

static struct span field_value(struct text *scratch, const struct http_head *head, struct span name)
{
    if (!head)
        return SPAN_EMPTY;
    if (!name.length)
        http_head_write_fields(head, HTTP_FIELD(HTTP_PROXY_AUTHORIZATION), scratch);
    HTTP_EACH_FIELD (field, head) {
        if (span_equals_nocase(field->name, name)) {
            text_add(scratch, scratch->length ? SPAN(", ") : SPAN_EMPTY);
            text_add(scratch, field->value);
        }
    }
    return text_span(scratch);
}

static struct span media_type(const struct http_head *response)
{
    struct span type = response ? http_head_value(response, HTTP_CONTENT_TYPE) : SPAN_EMPTY;
    return span_trim(span_cut(&type, ';'));
}

static struct span acl_data(struct text *scratch, const struct acl *acl)
{
    for (size_t i = 0; acl && i < acl->word_count; i++) {
        text_add(scratch, i ? SPAN(" ") : SPAN_EMPTY);
        format_encode(scratch, acl->words[i], ENCODE_URL);
    }
    return text_span(scratch);
}

static struct span url_value(struct text *scratch, enum format_code code, const struct url *url)
{
    switch (code) {
    case FORMAT_URL:
    case FORMAT_CLIENT_URL:
        return url->text;
    case FORMAT_SCHEME:
        return url->scheme;
    case FORMAT_HOST:
        return url->host;
    case FORMAT_PORT:
        return number_value(scratch, url->port);
    case FORMAT_PATH:
        return url->path;
    default:
        return SPAN_EMPTY;
    }
}

static struct span fact_value(const struct format_token *token, const struct acl_facts *facts, struct text *scratch)
{
    struct span login = facts->login == LOGIN_VALID ? facts->user : SPAN_EMPTY;
    switch (token->code) {
    case FORMAT_CONSTANT:
        return token->text;
    case FORMAT_CLIENT_ADDRESS:
        return address_value(scratch, &facts->client);
    case FORMAT_CLIENT_NAME:
        return facts->client_name.value.length ? facts->client_name.value : address_value(scratch, &facts->client);
    case FORMAT_CLIENT_PORT:
        return number_value(scratch, facts->client_port);
    case FORMAT_CLIENT_MAC:
        return mac_value(scratch, facts->client_mac.value);
    case FORMAT_LOCAL_ADDRESS:
        return address_value(scratch, &facts->local.address);
    case FORMAT_LOCAL_PORT:
        return number_value(scratch, facts->local.port);
    case FORMAT_SECONDS:
        return number_value(scratch, (uint64_t)facts->now_ms / 1000);
    case FORMAT_MILLISECONDS:
        return number_value(scratch, (uint64_t)facts->now_ms % 1000);
    case FORMAT_LOCAL_TIME:
    case FORMAT_UNIVERSAL_TIME:
        return time_value(scratch, token, facts->now_ms / 1000);
    case FORMAT_USER:
        return login.length ? login : facts->external_user;
    case FORMAT_LOGIN:
        return login;
    case FORMAT_EXTERNAL_USER:
        return facts->external_user;
    case FORMAT_EXTERNAL_TAG:
        return facts->external_tag;
    case FORMAT_METHOD:
        return facts->method;
    case FORMAT_HTTP_VERSION:
        return facts->request && facts->request->minor_version == 0 ? SPAN("1.0") : SPAN("1.1");
    case FORMAT_REQUEST_FIELD:
        return field_value(scratch, facts->request, token->text);
    case FORMAT_RESPONSE_FIELD:
        return field_value(scratch, facts->response, token->text);
    case FORMAT_STATUS:
        return number_value(scratch, facts->response ? facts->response->status : 0);
    case FORMAT_CONTENT_TYPE:
        return media_type(facts->response);
    case FORMAT_HIERARCHY:
        return facts->hierarchy_code.length ? facts->hierarchy_code : SPAN("HIER_NONE");
    case FORMAT_ERROR_NAME:
        return facts->error_name;
    case FORMAT_SERVER_NAME_INDICATION:
        return facts->server_name;
    case FORMAT_ACL_NAME:
        return facts->trail.acl ? span_of(facts->trail.acl->name) : SPAN_EMPTY;
    case FORMAT_ACL_DATA:
        return acl_data(scratch, facts->trail.acl);
    default:
        return facts->url ? url_value(scratch, token->code, facts->url) : SPAN_EMPTY;
    }
}

static void pad(struct text *out, size_t start, const struct format_token *token, char filler)
{
    size_t length = out->length - start;
    for (size_t i = length; i < token->width_min; i++)
        text_add_byte(out, ' ');
    if (length >= token->width_min || token->aligns_left || out->overflowed)
        return;
    memmove(out->data + out->length - length, out->data + start, length);
    memset(out->data + start, filler, token->width_min - length);
}

static void write_value(struct text *out, const struct format_token *token, struct span value)
{
    size_t start = out->length;
    if (token->hides_query) {
        struct span query = value;
        value = span_first(value, span_cut(&query, '?').length + 1);
    }
    if (value.length == 0 && !token->may_be_empty)
        text_add(out, token->encoding == ENCODE_JSON ? SPAN("null") : SPAN("-"));
    else if (token->is_number)
        text_add(out, value);
    else
        format_encode(out, token->width_max ? span_first(value, token->width_max) : value, token->encoding);
    if (token->width_min && value.length)
        pad(out, start, token, token->pads_with_zeros && token->is_number ? '0' : ' ');
}

void format_write(const struct format *format, const struct acl_facts *facts, const struct format_values *values,
                  struct text *out)
{
    char storage[HTTP_HEAD_BYTES_MAX];
    for (size_t i = 0; i < format->count; i++) {
        const struct format_token *token = &format->tokens[i];
        if (token->code == FORMAT_LITERAL) {
            text_add(out, token->text);
            continue;
        }
        struct text scratch = TEXT_IN(storage);
        struct span value = values ? values->value(values->context, token, &scratch) : (struct span){ 0 };
        write_value(out, token, value.data ? value : fact_value(token, facts, &scratch));
        out->overflowed |= scratch.overflowed;
    }
}
