/* IP addresses in one form: IPv4 is held as IPv4-mapped IPv6, so each address has exactly one value. */
#pragma once

#include "base/text.h"

#include <netinet/in.h>

enum {
    ADDRESS_TEXT_BYTES = 56
}; /* enough for [address]:port and a NUL */

struct ip_address {
    uint8_t bytes[16];
};

struct endpoint {
    struct ip_address address;
    uint16_t port;
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

static inline int address_compare(const struct ip_address *a, const struct ip_address *b)
{
    return memcmp(a->bytes, b->bytes, sizeof(a->bytes));
}

bool address_is_v4(const struct ip_address *address);

/* Dotted-quad IPv4, or IPv6 with or without brackets. */
bool address_parse(struct span text, struct ip_address *address);

/* Also the spellings of IPv4 that resolvers take, such as 0x7f.1 and 2130706433. */
bool address_parse_any_spelling(struct span text, struct ip_address *address);

void address_format(struct text *out, const struct ip_address *address);

/* As in a URL: IPv6 goes in brackets. */
void address_format_as_host(struct text *out, const struct ip_address *address);

static inline bool endpoint_equals(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && address_compare(&a->address, &b->address) == 0;
}

/* Splits host[:port] or [v6][:port]. The host keeps its brackets; *port is empty if there is none. */
bool endpoint_split(struct span text, struct span *host, struct span *port);

/* Accepts 1 to 65535. */
bool endpoint_parse_port(struct span text, uint16_t *port);

/* Returns storage, filled with address:port. */
const char *endpoint_name(const struct endpoint *endpoint, char storage[ADDRESS_TEXT_BYTES]);

socklen_t endpoint_to_socket(const struct endpoint *endpoint, union socket_address *out);
struct endpoint endpoint_from_socket(const struct sockaddr *address);
