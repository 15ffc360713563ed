/* The access logs. */
#pragma once

#include "acl/rules.h"
#include "config/format.h"

enum {
    ACCESS_LOGS_MAX = 16
};

enum log_module {
    LOG_TO_FILE, /* stdio: and daemon: */
    LOG_TO_SYSLOG,
    LOG_TO_UDP,  /* a datagram for each line */
    LOG_TO_NONE, /* a request that matches goes to no later log either */
};

struct access_log {
    enum log_module module;
    const char *path;
    int syslog_priority; /* with the facility */
    struct endpoint receiver;
    const struct format *format; /* without a newline */
    bool is_native;              /* the format is the built-in squid */
    uint64_t rotate;             /* how many old files -k rotate keeps; with 0 it only reopens */
    struct rule when;            /* fast */
};

struct log_settings {
    struct access_log *access;
    size_t access_count;
    bool needs_response;     /* some format or ACL may look at its fields */
    uint64_t logfile_rotate; /* for cache_log */
    bool log_uses_indirect_client;
    struct ip_address client_netmask; /* to AND with a logged IPv4 client, byte by byte */
};
