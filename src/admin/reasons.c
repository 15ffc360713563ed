#include "admin/reasons.h"

static const struct reason reasons[] = {
    { "uri-miss", "Not in the cache yet" },
    { "vary-miss", "Only other variants were stored" },
    { "stale", "The stored copy had expired", "a longer time in refresh_pattern, with override-expire" },
    { "request", "The client asked for a new copy", "refresh_pattern with ignore-reload or reload-into-ims" },
    { "method", "Only GET and HEAD are cached" },
    { "bypass", "The request has a body or an upgrade" },
    { "partial", "A part was missing, or could not be stored", "range_offset_limit, to fetch the whole object" },
    { "no-store", "Cache-Control: no-store", "refresh_pattern with ignore-no-store" },
    { "private", "Cache-Control: private", "refresh_pattern with ignore-private" },
    { "authorization", "The request has Authorization, and the response is not public" },
    { "status", "The response's status is not cached", "negative_ttl, if it is an error" },
    { "vary", "Vary is *, or names too much" },
    { "stream", "It is a stream of events or pictures, which has no end" },
    { "no-lifetime", "No lifetime and no validator",
      "a minimum time in refresh_pattern, with override-expire if the origin says that it has expired" },
    { "cache-deny", "The cache rules deny it", "the cache lines" },
    { "store-miss", "The store_miss rules deny it", "the store_miss lines" },
    { "unverified-host", "The intercepted address is not the host's" },
    { "proxy-login", "A parent asked for a login", "the cache_peer's login=" },
    { "bad-certificate", "The certificate's fault is excused only for some clients",
      "sslproxy_cert_error by site alone" },
    { "proxy-only", "It came from a parent that is proxy-only", "the cache_peer line" },
    { "connection-login", "It came over a connection with an NTLM or Negotiate login" },
    { "too-large", "Too large to store",
      "maximum_object_size, a cache_dir's max-size= or size (one object gets half at most), or without a cache_dir "
      "maximum_object_size_in_memory" },
    { "size-unknown", "It came without a size, and its start was evicted before its end came",
      "nothing: the size is noted, and the next whole download is kept if it fits" },
    { "dropped", "It may be cached, but is not served from the cache", "the send_hit lines" },
    { "too-small", "Too small to store", "minimum_object_size, or a cache_dir's min-size=" },
    { "no-cache-space", "No memory or disk takes it", "cache_mem or cache_dir" },
    { "store-busy", "The store was too busy", "a faster disk, or a cache_dir's queue-depth=" },
    { "disk-error", "A disk failed" },
    { "wrong-length", "The body's length was not as announced" },
    { "doubtful-framing", "Its head does not say plainly where the body ends" },
    { "may-be-cut", "Nothing proves its end: TLS ended without close_notify, or its chunks were malformed" },
    { "changed", "It was purged or replaced meanwhile" },
    { "origin-failed", "The origin failed" },
};

const struct reason *reason_named(struct span token)
{
    static const struct reason other = { "", "Not stored" };
    for (size_t i = 0; i < COUNT_OF(reasons); i++)
        if (span_equals(token, span_of(reasons[i].token)))
            return &reasons[i];
    return &other;
}
