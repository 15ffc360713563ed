#include "net/proxy_protocol.h"

#define TEXT_SIGNATURE SPAN("PROXY ")
#define BINARY_SIGNATURE SPAN("\r\n\r\n\0\r\nQUIT\n")

enum {
    TEXT_BYTES_MAX = 107,
    BINARY_HEAD_BYTES = 16,
    COMMAND_LOCAL = 0x20, /* the version is in the high half */
    COMMAND_PROXY = 0x21,
    TCP_OVER_V4 = 0x11, /* the family is in the high half, and the transport in the low */
    TCP_OVER_V6 = 0x21,
    FAMILY_MAX = 3,
    TRANSPORT_MAX = 2,
};

static bool take_address(struct span *line, bool v6, struct endpoint *endpoint)
{
    struct span word = span_cut(line, ' ');
    return span_contains(word, ':') == v6 && !span_contains(word, '[') && address_parse(word, &endpoint->address);
}

static bool parse_port(struct span word, struct endpoint *endpoint)
{
    return span_equals(word, SPAN("0")) || endpoint_parse_port(word, &endpoint->port);
}

static enum proxy_header_result parse_text(struct span bytes, struct proxy_header *header)
{
    struct span line = span_first(bytes, TEXT_BYTES_MAX);
    if (!span_contains(line, '\n'))
        return line.length < TEXT_BYTES_MAX ? PROXY_HEADER_INCOMPLETE : PROXY_HEADER_INVALID;
    line = span_cut(&bytes, '\n');
    header->length = line.length + 1;
    if (line.data[--line.length] != '\r')
        return PROXY_HEADER_INVALID;

    line = span_skip(line, TEXT_SIGNATURE.length);
    struct span family = span_cut(&line, ' ');
    if (span_equals(family, SPAN("UNKNOWN")))
        return PROXY_HEADER_COMPLETE;
    bool v6 = span_equals(family, SPAN("TCP6"));
    header->has_endpoints = (v6 || span_equals(family, SPAN("TCP4"))) && take_address(&line, v6, &header->source) &&
                            take_address(&line, v6, &header->destination) &&
                            parse_port(span_cut(&line, ' '), &header->source) && parse_port(line, &header->destination);
    return header->has_endpoints ? PROXY_HEADER_COMPLETE : PROXY_HEADER_INVALID;
}

static uint16_t big_endian16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static struct endpoint binary_endpoint(const uint8_t *address, size_t address_bytes, const uint8_t *port)
{
    struct endpoint endpoint = { .address.bytes = { [10] = 0xff, [11] = 0xff }, .port = big_endian16(port) };
    memcpy(endpoint.address.bytes + sizeof(endpoint.address.bytes) - address_bytes, address, address_bytes);
    return endpoint;
}

static enum proxy_header_result parse_binary(struct span bytes, struct proxy_header *header)
{
    if (bytes.length < BINARY_HEAD_BYTES)
        return PROXY_HEADER_INCOMPLETE;
    const uint8_t *head = (const uint8_t *)bytes.data + BINARY_SIGNATURE.length, *body = head + 4;
    uint8_t command = head[0], protocol = head[1];
    size_t body_bytes = big_endian16(head + 2);
    size_t address_bytes = protocol == TCP_OVER_V4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    header->length = BINARY_HEAD_BYTES + body_bytes;
    header->has_endpoints = command == COMMAND_PROXY && (protocol == TCP_OVER_V4 || protocol == TCP_OVER_V6);

    if ((command != COMMAND_LOCAL && command != COMMAND_PROXY) || protocol >> 4 > FAMILY_MAX ||
        (protocol & 0xf) > TRANSPORT_MAX || (header->has_endpoints && body_bytes < 2 * (address_bytes + 2)))
        return PROXY_HEADER_INVALID;
    if (bytes.length < header->length)
        return PROXY_HEADER_INCOMPLETE;
    if (header->has_endpoints) {
        const uint8_t *ports = body + 2 * address_bytes;
        header->source = binary_endpoint(body, address_bytes, ports);
        header->destination = binary_endpoint(body + address_bytes, address_bytes, ports + 2);
    }
    return PROXY_HEADER_COMPLETE;
}

static bool may_start_with(struct span bytes, struct span signature)
{
    return span_starts_with(signature, span_first(bytes, signature.length));
}

enum proxy_header_result proxy_header_parse(struct span bytes, struct proxy_header *header)
{
    *header = (struct proxy_header){ 0 };
    if (may_start_with(bytes, TEXT_SIGNATURE))
        return parse_text(bytes, header);
    return may_start_with(bytes, BINARY_SIGNATURE) ? parse_binary(bytes, header) : PROXY_HEADER_INVALID;
}
