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
    /* Without brackets a host has no colon, so this is a plain dotted quad. It has its canonical spelling already, and
     * is common enough to skip the rest for. */
    if (host.length && ascii_is_digit(host.data[0]) && address_parse(host, &url->address)) {
        url->host_is_address = true;
        text_add(out, host);
        url->host = span_skip(text_span(out), start);
        return NULL;
    }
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

bool url_has_control_byte(struct span text)
{
    bool found = false;
    for (size_t i = 0; i < text.length; i++)
        found |= (((unsigned char)text.data[i] < ' ') & (text.data[i] != '\t')) | (text.data[i] == 0x7f);
    return found;
}

static struct text start_url(size_t given_bytes, struct arena *arena, struct url *url)
{
    *url = (struct url){ .text = SPAN_EMPTY, .scheme = SPAN_EMPTY, .path = SPAN_EMPTY, .userinfo = SPAN_EMPTY };
    /* The canonical spelling of an address may be longer than the one given. */
    return text_in_arena(arena, given_bytes + ADDRESS_TEXT_BYTES);
}

/* The length of the scheme that text starts with, or 0 (RFC 3986 3.1). */
static size_t scheme_length(struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];
        if (byte == ':')
            return i;
        if (!ascii_is_letter(byte) && !(i && (ascii_is_digit(byte) || byte == '+' || byte == '-' || byte == '.')))
            break;
    }
    return 0;
}

bool url_is_absolute(struct span text)
{
    size_t length = scheme_length(text);
    struct span rest = span_skip(text, length);
    return length && span_take_prefix(&rest, SPAN("://")) && rest.length;
}

static const char *assemble(struct text *out, struct span scheme, struct span authority, struct span path,
                            struct url *url)
{
    if (url_has_control_byte(path))
        return "The URL holds a control character.";
    text_add_lower_case(out, scheme);
    url->scheme = text_span(out);
    text_add(out, SPAN("://"));
    const char *problem = add_authority(out, authority, default_port_of(url->scheme), url);
    if (problem)
        return problem;

    size_t path_start = out->length;
    url->path_was_empty = path.length == 0;
    text_add(out, span_starts_with(path, SPAN("/")) ? SPAN_EMPTY : SPAN("/"));
    text_add(out, path);
    url->text = text_span(out);
    url->path = span_skip(url->text, path_start);
    return NULL;
}

const char *url_parse_absolute(struct span target, struct arena *arena, struct url *url)
{
    struct text out = start_url(target.length, arena, url);
    struct span rest = span_cut(&target, '#');
    struct span scheme = span_first(rest, scheme_length(rest));
    rest = span_skip(rest, scheme.length);
    if (!scheme.length || !span_starts_with(rest, SPAN("://")))
        return "This is a proxy: the request line needs a whole URL, such as http://example.org/.";
    rest = span_skip(rest, strlen("://"));

    size_t host_start = 0, end = 0;
    for (; end < rest.length && rest.data[end] != '/' && rest.data[end] != '?'; end++)
        if (rest.data[end] == '@')
            host_start = end + 1;
    if (host_start) {
        url->userinfo = arena_copy(arena, span_first(rest, host_start - 1));
        /* To a browser a backslash ends the authority, so it would see another host. */
        if (url_has_control_byte(url->userinfo) || url_has_blanks(url->userinfo) || span_contains(url->userinfo, '\\'))
            return "The URL's user name or password holds a backslash, a space or a control character.";
    }
    return assemble(&out, scheme, span_skip(span_first(rest, end), host_start), span_skip(rest, end), url);
}

const char *url_parse_origin(struct span scheme, struct span authority, struct span path, struct arena *arena,
                             struct url *url)
{
    struct text out = start_url(scheme.length + strlen("://") + authority.length + path.length, arena, url);
    return assemble(&out, scheme, authority, span_cut(&path, '#'), url);
}

struct span url_remove_dot_segments(struct span target, struct arena *arena)
{
    struct text out = text_in_arena(arena, target.length);
    struct span rest = target, path = span_cut(&rest, '?');
    struct span query = span_skip(target, path.length);
    while (path.length) {
        rest = span_skip(path, 1);
        struct span segment = span_cut(&rest, '/');
        bool up = span_equals(segment, SPAN(".."));
        while (up && out.length && out.data[--out.length] != '/')
            continue;
        if (!up && !span_equals(segment, SPAN(".")))
            text_add(&out, span_first(path, segment.length + 1));
        else if (path.length == segment.length + 1)
            text_add_byte(&out, '/');
        path = span_skip(path, segment.length + 1);
    }
    text_add(&out, query);
    return text_span(&out);
}

/* The start of base's text that a reference builds on. */
static struct span inherited_part(const struct url *base, struct span reference)
{
    if (reference.length == 0)
        return base->text;
    if (scheme_length(reference))
        return SPAN_EMPTY;
    if (span_starts_with(reference, SPAN("//")))
        return span_first(base->text, base->scheme.length + 1);
    if (reference.data[0] == '/')
        return span_first(base->text, base->text.length - base->path.length);
    struct span rest = base->text, part = span_cut(&rest, '?');
    while (reference.data[0] != '?' && part.length && part.data[part.length - 1] != '/')
        part.length--;
    return part;
}

const char *url_resolve(const struct url *base, struct span reference, struct arena *arena, struct url *url)
{
    reference = span_cut(&reference, '#');
    if (url_has_blanks(reference))
        reference = url_replace_blanks(reference, true, arena);
    struct text joined = text_in_arena(arena, base->text.length + reference.length);
    text_add(&joined, inherited_part(base, reference));
    text_add(&joined, reference);
    const char *problem = url_parse_absolute(text_span(&joined), arena, url);
    if (problem || reference.length == 0)
        return problem;
    return url_parse_origin(url->scheme, url->authority, url_remove_dot_segments(url->path, arena), arena, url);
}

const char *url_parse_authority(struct span target, struct arena *arena, struct url *url)
{
    struct text out = start_url(target.length, arena, url);
    const char *problem = add_authority(&out, target, 0, url);
    if (!problem)
        url->text = text_span(&out);
    return problem;
}

struct span url_replace_blanks(struct span text, bool encodes, struct arena *arena)
{
    struct text out = text_in_arena(arena, 3 * text.length);
    for (size_t i = 0; i < text.length; i++) {
        if (!ascii_is_blank(text.data[i]))
            text_add_byte(&out, text.data[i]);
        else if (encodes)
            text_add(&out, text.data[i] == ' ' ? SPAN("%20") : SPAN("%09"));
    }
    return text_span(&out);
}

struct span url_decode(struct span text, struct arena *arena)
{
    if (!span_contains(text, '%'))
        return text;
    struct text out = text_in_arena(arena, text.length);
    for (size_t i = 0; i < text.length; i++) {
        int byte = text.data[i] == '%' ? span_escaped_byte(span_skip(text, i)) : -1;
        if (byte <= 0 || byte == '\n' || byte == '\r') {
            text_add_byte(&out, text.data[i]);
        } else {
            text_add_byte(&out, (char)byte);
            i += 2;
        }
    }
    return text_span(&out);
}
