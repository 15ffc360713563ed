#include "http/url.h"

static bool is_host_name(struct span name)
{
    char previous = '.';
    for (size_t i = 0; i < name.length; i++) {
        char byte = name.data[i];
        bool in_label = ascii_is_letter(byte) || ascii_is_digit(byte) || byte == '-' || byte == '_';
        if (!in_label && (byte != '.' || previous == '.'))
            return false;
        previous = byte;
    }
    return previous != '.' && name.length <= URL_HOST_BYTES_MAX;
}

static const char *add_host(struct text *out, struct span host, struct url *url)
{
    size_t start = out->length;
    if (host.length && host.data[host.length - 1] == '.')
        host.length--;
    bool is_name = is_host_name(host);
    url->host_is_address =
        (is_name || span_starts_with(host, SPAN("["))) && address_parse_any_spelling(host, &url->address);
    if (url->host_is_address) {
        address_format_as_host(out, &url->address);
    } else if (is_name) {
        text_add_lower_case(out, host);
    } else {
        return "The URL has no valid host name or address.";
    }
    url->host = span_skip(text_span(out), start);
    return NULL;
}

static const char *add_authority(struct text *out, struct span authority, uint16_t default_port, struct url *url)
{
    if (span_contains(authority, '@'))
        return "The URL holds a user name or password; send them in an Authorization field.";
    struct span host, port;
    if (!endpoint_split(authority, &host, &port))
        return "The URL has no valid host name or address.";
    size_t start = out->length;
    const char *problem = add_host(out, host, url);
    if (problem)
        return problem;

    url->port = default_port;
    if ((port.length || default_port == 0) && !endpoint_parse_port(port, &url->port))
        return "The URL needs a port from 1 to 65535.";
    if (url->port != default_port) {
        text_add_byte(out, ':');
        text_add_number(out, url->port);
    }
    url->authority = span_skip(text_span(out), start);
    return NULL;
}

static uint16_t default_port_of(struct span scheme)
{
    if (span_equals(scheme, SPAN("http")))
        return 80;
    if (span_equals(scheme, SPAN("https")))
        return 443;
    return span_equals(scheme, SPAN("ftp")) ? 21 : 0;
}

static bool is_visible(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        if ((unsigned char)text.data[i] <= ' ' || text.data[i] == 0x7f)
            return false;
    return true;
}

static struct text start_url(struct span target, struct arena *arena, struct url *url)
{
    *url = (struct url){ .text = SPAN_EMPTY, .scheme = SPAN_EMPTY, .path = SPAN_EMPTY };
    /* The canonical spelling of an address may be longer than the one given. */
    return text_in_arena(arena, target.length + ADDRESS_TEXT_BYTES);
}

const char *url_parse_absolute(struct span target, struct arena *arena, struct url *url)
{
    struct text out = start_url(target, arena, url);
    struct span rest = span_cut(&target, '#');
    struct span scheme = span_cut(&rest, ':');
    if (!scheme.length || !ascii_is_letter(scheme.data[0]) || !span_take_prefix(&rest, SPAN("//")))
        return "This is a proxy: the request line needs a whole URL, such as http://example.org/.";
    if (!is_visible(scheme) || !is_visible(rest))
        return "The URL holds a space or a control character.";
    text_add_lower_case(&out, scheme);
    url->scheme = text_span(&out);
    text_add(&out, SPAN("://"));

    size_t end = 0;
    while (end < rest.length && rest.data[end] != '/' && rest.data[end] != '?')
        end++;
    const char *problem = add_authority(&out, span_first(rest, end), default_port_of(url->scheme), url);
    if (problem)
        return problem;

    size_t path_start = out.length;
    struct span path = span_skip(rest, end);
    text_add(&out, span_starts_with(path, SPAN("/")) ? SPAN_EMPTY : SPAN("/"));
    text_add(&out, path);
    url->text = text_span(&out);
    url->path = span_skip(url->text, path_start);
    return NULL;
}

const char *url_parse_authority(struct span target, struct arena *arena, struct url *url)
{
    struct text out = start_url(target, arena, url);
    const char *problem = add_authority(&out, target, 0, url);
    if (!problem)
        url->text = text_span(&out);
    return problem;
}

struct span url_decode(struct span text, struct arena *arena)
{
    if (!span_contains(text, '%'))
        return text;
    struct text out = text_in_arena(arena, text.length);
    for (size_t i = 0; i < text.length; i++) {
        int high = text.data[i] == '%' && i + 2 < text.length ? ascii_hex_value(text.data[i + 1]) : -1;
        int low = high >= 0 ? ascii_hex_value(text.data[i + 2]) : -1;
        int byte = low >= 0 ? high * 16 + low : 0;
        if (byte == 0 || byte == '\n' || byte == '\r') {
            text_add_byte(&out, text.data[i]);
        } else {
            text_add_byte(&out, (char)byte);
            i += 2;
        }
    }
    return text_span(&out);
}
