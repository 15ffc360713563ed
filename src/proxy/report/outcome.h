/* What became of a transaction, for the access log and Cache-Status. */
#pragma once

#include "base/address.h"

/* Squid's result codes. */
#define LOG_CODES(CODE)                                                                      \
    CODE(NONE_NONE, "The request was not understood.")                                       \
    CODE(TCP_DENIED, "The rules denied the request.")                                        \
    CODE(TCP_TUNNEL, "Bytes were carried both ways, after CONNECT or an upgrade.")           \
    CODE(TCP_MISS, "The response came from the origin.")                                     \
    CODE(TCP_CLIENT_REFRESH_MISS, "The client asked for a new copy from the origin.")        \
    CODE(TCP_HIT, "The response came from a disk.")                                          \
    CODE(TCP_MEM_HIT, "The response came from memory.")                                      \
    CODE(TCP_CF_HIT, "The response was shared with another request that was fetching it.")   \
    CODE(TCP_IMS_HIT, "The cache answered If-Modified-Since with 304.")                      \
    CODE(TCP_INM_HIT, "The cache answered If-None-Match with 304.")                          \
    CODE(TCP_STALE_HIT, "A stale response was sent while it was checked in the background.") \
    CODE(TCP_REFRESH_UNMODIFIED, "The origin confirmed the stored response.")                \
    CODE(TCP_REFRESH_MODIFIED, "The origin replaced the stored response.")                   \
    CODE(TCP_REFRESH_FAIL_OLD, "The origin failed, and the stale response was sent.")        \
    CODE(TCP_REFRESH_FAIL_ERR, "The origin failed, and the stale response could not be sent.")

enum log_code {
#define CODE(name, description) LOG_##name,
    LOG_CODES(CODE)
#undef CODE
};

struct outcome {
    int64_t started_ms;
    enum log_code code;
    unsigned status; /* 0 until a head is sent */
    struct span content_type;
    uint64_t sent_bytes;
    bool complete, timed_out;
    bool has_server;
    struct endpoint server;

    /* The parameters of RFC 9211. */
    const char *forwarded_because; /* NULL unless the origin was asked */
    unsigned forwarded_status;
    bool hit, stored, collapsed;
    int64_t ttl;        /* of a hit */
    const char *detail; /* a token: why it was not stored */
};
