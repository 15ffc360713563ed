/* Finds the addresses of a host, or the name of an address: from the hosts file, from this worker's cache of answers,
 * or with one DNS query for all who ask at the same time. */
#pragma once

#include "base/loop.h"
#include "config/hosts.h"
#include "http/url.h"
#include "net/dns.h"

struct resolver_settings {
    const struct endpoint *servers; /* with none, those of /etc/resolv.conf */
    size_t server_count;
    const struct hosts *hosts; /* may be NULL */
    int64_t positive_ttl_ms;   /* the longest that an answer is kept; 0 for six hours */
    int64_t negative_ttl_ms;   /* how long a failure is kept, and the shortest for an answer; 0 for one second */
    int64_t timeout_ms;        /* the longest that a caller waits; 0 for 30 seconds */
};

struct resolution {
    bool done;
    struct dns_answer answer;
    struct task *owner;
    LIST_ENTRY(resolution) link; /* while not done */
};

struct reverse_resolution {
    bool done;
    char name[DNS_NAME_BYTES]; /* in lower case; empty if there is none */
    struct task *owner;
    LIST_ENTRY(reverse_resolution) link; /* while not done */
};

/* Opens the resolver, or gives it new settings: the cache is emptied, and queries under way go to the new servers.
 * hosts is borrowed until the next call. */
void resolver_configure(const struct resolver_settings *settings);

/* Fails the resolutions that are under way. */
void resolver_close(void);

/* Either it is done on return, or owner is woken when it is. The caller keeps the time limit. */
void resolver_start(struct resolution *resolution, const struct url *url, struct task *owner);

/* The same for a host that is not in a URL: an address, or a name in lower case without a final dot. */
void resolver_start_host(struct resolution *resolution, struct span host, struct task *owner);

/* Stops waiting, and leaves it done with problem. Does nothing to one that is done. */
void resolver_cancel(struct resolution *resolution, const char *problem);

/* Whoever runs an address's zone can claim any name, so a name counts only if it leads back to the address. */
void resolver_start_reverse(struct reverse_resolution *resolution, const struct ip_address *address,
                            struct task *owner);
void resolver_cancel_reverse(struct reverse_resolution *resolution);
