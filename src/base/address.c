#include "base/address.h"

#include <arpa/inet.h>

static const uint8_t v4_prefix[12] = { [10] = 0xff, [11] = 0xff };

static struct ip_address from_v4(struct in_addr v4)
{
    struct ip_address address;
    memcpy(address.bytes, v4_prefix, sizeof(v4_prefix));
    memcpy(address.bytes + sizeof(v4_prefix), &v4, sizeof(v4));
    return address;
}

bool address_is_v4(const struct ip_address *address)
{
    return memcmp(address->bytes, v4_prefix, sizeof(v4_prefix)) == 0;
}

static bool terminate(struct span text, char string[ADDRESS_TEXT_BYTES])
{
    if (text.length == 0 || text.length >= ADDRESS_TEXT_BYTES || span_contains(text, '\0'))
        return false;
    *span_copy(string, text) = '\0';
    return true;
}

bool address_parse(struct span text, struct ip_address *address)
{
    bool bracketed = text.length > 2 && text.data[0] == '[' && text.data[text.length - 1] == ']';
    if (bracketed)
        text = span_first(span_skip(text, 1), text.length - 2);
    char string[ADDRESS_TEXT_BYTES];
    if (!terminate(text, string))
        return false;
    struct in_addr v4;
    if (!bracketed && inet_pton(AF_INET, string, &v4) == 1) {
        *address = from_v4(v4);
        return true;
    }
    return inet_pton(AF_INET6, string, address->bytes) == 1;
}

bool address_parse_any_spelling(struct span text, struct ip_address *address)
{
    if (text.length && text.data[0] == '[')
        return address_parse(text, address);
    char string[ADDRESS_TEXT_BYTES];
    struct in_addr v4;
    if (!terminate(text, string) || !ascii_is_digit(string[0]) || !inet_aton(string, &v4))
        return false;
    *address = from_v4(v4);
    return true;
}

void address_format(struct text *out, const struct ip_address *address)
{
    if (!address_is_v4(address)) {
        char string[INET6_ADDRSTRLEN];
        text_add(out, span_of(inet_ntop(AF_INET6, address->bytes, string, sizeof(string))));
        return;
    }
    /* inet_ntop() goes through sprintf(), which shows in the profile of a hit. */
    for (size_t i = sizeof(v4_prefix); i < sizeof(address->bytes); i++) {
        if (i > sizeof(v4_prefix))
            text_add_byte(out, '.');
        text_add_number(out, address->bytes[i]);
    }
}

void address_format_as_host(struct text *out, const struct ip_address *address)
{
    bool bracketed = !address_is_v4(address);
    text_add(out, bracketed ? SPAN("[") : SPAN_EMPTY);
    address_format(out, address);
    text_add(out, bracketed ? SPAN("]") : SPAN_EMPTY);
}

bool endpoint_split(struct span text, struct span *host, struct span *port)
{
    *port = text;
    if (!span_starts_with(text, SPAN("["))) {
        *host = span_cut(port, ':');
        return true;
    }
    *host = span_first(text, span_cut(port, ']').length + 1);
    return span_contains(text, ']') && (port->length == 0 || span_take_prefix(port, SPAN(":")));
}

bool endpoint_parse_port(struct span text, uint16_t *port)
{
    uint64_t number;
    if (!span_parse_number(text, &number) || number == 0 || number > UINT16_MAX)
        return false;
    *port = (uint16_t)number;
    return true;
}

const char *endpoint_name(const struct endpoint *endpoint, char storage[ADDRESS_TEXT_BYTES])
{
    struct text out = { .data = storage, .capacity = ADDRESS_TEXT_BYTES };
    address_format_as_host(&out, &endpoint->address);
    text_add_format(&out, ":%u", endpoint->port);
    return storage;
}

socklen_t endpoint_to_socket(const struct endpoint *endpoint, union socket_address *out)
{
    memset(out, 0, sizeof(*out));
    if (address_is_v4(&endpoint->address)) {
        out->v4.sin_family = AF_INET;
        out->v4.sin_port = htons(endpoint->port);
        memcpy(&out->v4.sin_addr, endpoint->address.bytes + sizeof(v4_prefix), sizeof(out->v4.sin_addr));
        return sizeof(out->v4);
    }
    out->v6.sin6_family = AF_INET6;
    out->v6.sin6_port = htons(endpoint->port);
    memcpy(&out->v6.sin6_addr, endpoint->address.bytes, sizeof(out->v6.sin6_addr));
    return sizeof(out->v6);
}

struct endpoint endpoint_from_socket(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET) {
        const struct sockaddr_in *v4 = (const void *)address;
        return (struct endpoint){ from_v4(v4->sin_addr), ntohs(v4->sin_port) };
    }
    const struct sockaddr_in6 *v6 = (const void *)address;
    struct endpoint endpoint = { .port = ntohs(v6->sin6_port) };
    memcpy(endpoint.address.bytes, &v6->sin6_addr, sizeof(endpoint.address.bytes));
    return endpoint;
}
