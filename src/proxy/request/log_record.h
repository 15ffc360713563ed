/* What became of a transaction, for the access log, the counters and Cache-Status. */
#pragma once

#include "base/address.h"

/* How the counters sum the result codes up: the constant, and its label. */
#define RESULTS(RESULT)                \
    RESULT(HIT, "hit")                 \
    RESULT(REVALIDATED, "revalidated") \
    RESULT(MISS, "miss")               \
    RESULT(TUNNEL, "tunnel")           \
    RESULT(DENIED, "denied")           \
    RESULT(ERROR, "error")

enum result {
#define RESULT(name, label) RESULT_##name,
    RESULTS(RESULT)
#undef RESULT
    RESULT_COUNT
};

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

/* Strings last as long as the transaction. What is NULL or empty is logged as a dash. */
struct log_record {
    int64_t started_ms;
    int64_t started_ns; /* by the same clock */
    uint64_t sequence;  /* 0 until a format asks for it */
    enum log_code code;
    unsigned status; /* 0 until a head is sent */
    struct span content_type;
    uint64_t sent_bytes;
    uint64_t received_bytes; /* from the client, after the request's head */
    bool complete, timed_out, is_http2;
    bool is_own;                      /* the proxy answered for itself: logged, but not counted as traffic */
    bool is_unlogged;                 /* neither logged nor counted */
    const struct http_head *response; /* as it was sent; it and the next are kept only if a log needs them */
    uint32_t response_head_bytes;

    /* The origin or parent that was last tried. */
    bool has_server;
    struct endpoint server, outgoing; /* the latter is the connection's own end, if its port is not 0 */
    const char *peer_host;            /* of the cache_peer */
    int64_t dns_ms, server_ms;        /* spent on each */
    uint64_t server_body_bytes;

    const char *bump_mode;
    const char *client_tls_version, *client_tls_cipher, *server_tls_version, *server_tls_cipher;

    /* The parameters of RFC 9211. */
    const char *forwarded_because; /* NULL unless the origin was asked */
    unsigned forwarded_status;
    bool hit, stored, collapsed;
    int64_t ttl;        /* of a hit */
    const char *detail; /* a token: why it was not stored */
};
