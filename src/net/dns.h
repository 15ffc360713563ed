/* DNS queries through c-ares, driven by the event loop. */
#pragma once

#include "base/address.h"

enum {
    DNS_ADDRESSES_MAX = 16,
    DNS_NAME_BYTES = 256 /* with a NUL */
};

struct dns_answer {
    struct ip_address addresses[DNS_ADDRESSES_MAX];
    size_t count;
    const char *problem; /* why there are none */
    int64_t ttl_seconds;
};

/* Lives until its callback, which may come before dns_ask() returns. */
struct dns_query {
    void (*on_answer)(struct dns_query *query, const struct dns_answer *answer);
    void (*on_name)(struct dns_query *query, const char *name); /* NULL if the address has none */
};

/* With no servers, uses those of /etc/resolv.conf. A query that gets no reply is repeated for at least timeout_ms. */
void dns_open(const struct endpoint *servers, size_t server_count, int64_t timeout_ms);

/* Fails the queries that are under way. */
void dns_close(void);

/* Asks for the IPv4 and IPv6 addresses of exactly this name: no search domain is added. */
void dns_ask(struct dns_query *query, const char *name);

/* Asks for the name that this address claims (PTR), and calls on_name. */
void dns_ask_name(struct dns_query *query, const struct ip_address *address);
