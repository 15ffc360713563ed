/* What became of a request, for the access log and the counters. Nothing that a client or an origin gets depends on it,
 * but for what a format shows. */
#pragma once

#include "base/address.h"

/* Squid's result codes. */
#define LOG_CODES(CODE)                                                                                \
    CODE(NONE_NONE, ERROR, "The request was not understood.")                                          \
    CODE(TCP_DENIED, DENIED, "The rules denied the request.")                                          \
    CODE(TCP_DENIED_REPLY, DENIED, "The rules denied the response.")                                   \
    CODE(TCP_REDIRECT, DENIED, "A helper sent the client elsewhere.")                                  \
    CODE(TCP_TUNNEL, TUNNEL, "Bytes were carried both ways, after CONNECT or an upgrade.")             \
    CODE(TCP_MISS, MISS, "The response came from the origin.")                                         \
    CODE(TCP_CLIENT_REFRESH_MISS, MISS, "The client asked for a new copy from the origin.")            \
    CODE(TCP_HIT, HIT, "The response came from a disk.")                                               \
    CODE(TCP_MEM_HIT, HIT, "The response came from memory.")                                           \
    CODE(TCP_CF_HIT, HIT, "The response was shared with another request that was fetching it.")        \
    CODE(TCP_IMS_HIT, HIT, "The cache answered If-Modified-Since with 304.")                           \
    CODE(TCP_INM_HIT, HIT, "The cache answered If-None-Match with 304.")                               \
    CODE(TCP_NEGATIVE_HIT, HIT, "The response was an error that negative_ttl had kept.")               \
    CODE(TCP_OFFLINE_HIT, HIT, "The response came from the cache unchecked, because of offline_mode.") \
    CODE(TCP_STALE_HIT, HIT, "A stale response was sent while it was checked in the background.")      \
    CODE(TCP_REFRESH_UNMODIFIED, REVALIDATED, "The origin confirmed the stored response.")             \
    CODE(TCP_REFRESH_MODIFIED, MISS, "The origin replaced the stored response.")                       \
    CODE(TCP_REFRESH_FAIL_OLD, HIT, "The origin failed, and the stale response was sent.")             \
    CODE(TCP_REFRESH_FAIL_ERR, MISS, "The origin failed, and the stale response could not be sent.")

enum log_code {
#define CODE(name, result, description) LOG_##name,
    LOG_CODES(CODE)
#undef CODE
};

/* Strings last as long as the request. What is NULL or empty is logged as a dash. */
struct log_record {
    int64_t started_ns;
    uint64_t sequence; /* 0 until a format asks for it */
    enum log_code code;
    unsigned status; /* 0 until a head is sent */
    struct span content_type;
    uint64_t sent_bytes;
    uint64_t received_bytes; /* from the client, after the request's head */
    bool complete, timed_out;
    bool from_memory;                 /* all that was read from the store */
    bool is_own;                      /* the proxy answered for itself: logged, but not counted as traffic */
    const struct http_head *response; /* as it was sent; it and the next are kept only if a log needs them */
    uint32_t response_head_bytes;

    /* The origin or parent that was last tried. */
    bool has_server;
    struct endpoint server, outgoing; /* the latter is the connection's own end, if its port is not 0 */
    const char *peer_host;            /* of the cache_peer */
    int64_t dns_ms, server_ms;        /* spent on each */
    unsigned server_status;
    uint64_t server_body_bytes;

    const char *bump_mode;
    const char *server_tls_version, *server_tls_cipher;
    struct span error_detail, helper_message, helper_log;
};

/* For a hit whose head was in memory, but not all of its body. */
static inline void log_record_note_disk_read(struct log_record *log)
{
    log->from_memory = false;
    if (log->code == LOG_TCP_MEM_HIT)
        log->code = LOG_TCP_HIT;
}
