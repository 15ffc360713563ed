/* A loaded configuration. The master loads it before it forks, and nobody changes it afterwards. */
#pragma once

#include "acl/rules.h"
#include "config/hosts.h"
#include "http/caching.h"

enum {
    WORKERS_MAX = 128,
    CACHE_DIRS_MAX = 64,
    ACCESS_LOGS_MAX = 16,
    HTTP_PORTS_MAX = 64,
    NAMESERVERS_MAX = 16,
};

/* An option that is 0 was not given, and is left to the store. */
struct cache_dir {
    char *folder;   /* or a block device */
    bool is_device; /* as of loading */
    uint64_t bytes;
    uint64_t min_object_bytes, max_object_bytes; /* inclusive; without max-size= the limit is UINT64_MAX */
    uint64_t slot_bytes;                         /* a power of two from 512 to 128 KiB */
    uint64_t write_bytes;                        /* a power of two from 4 KiB to 64 MiB */
    uint64_t queue_depth;
    uint64_t tier;          /* lower is faster; 0 is a tier like any other */
    uint64_t max_swap_rate; /* device operations a second */
    uint64_t swap_timeout_ms;
    bool direct_io;
    bool no_store; /* serves what it has, and takes nothing new */
};

struct refresh_pattern {
    struct pattern *pattern; /* NULL matches every URL */
    struct refresh_rule rule;
};

struct config {
    struct endpoint *http_ports; /* the address :: stands for all, IPv4 too */
    size_t http_port_count;
    unsigned workers;
    char *visible_hostname;
    char *pid_filename; /* NULL paths mean "none" */
    int64_t shutdown_lifetime_ms;

    struct acl **acls;
    size_t acl_count;
    struct rules http_access;
    bool purge_enabled; /* some method ACL names PURGE */

    uint64_t cache_mem;
    uint64_t minimum_object_size, maximum_object_size, maximum_object_size_in_memory;
    uint64_t store_avg_object_size;
    bool collapsed_forwarding, cache_set_cookie;
    int64_t max_stale_ms;
    struct cache_dir *cache_dirs;
    size_t cache_dir_count;
    struct refresh_pattern *refresh_patterns;
    size_t refresh_pattern_count;
    struct refresh_rule default_refresh_rule;

    char **access_logs;
    size_t access_log_count;
    char *cache_log;
    bool strip_query_terms;

    struct endpoint *nameservers;
    size_t nameserver_count;
    struct hosts hosts;

    int64_t dns_timeout_ms, connect_timeout_ms, read_timeout_ms, write_timeout_ms;
    int64_t request_timeout_ms, client_idle_pconn_timeout_ms, server_idle_pconn_timeout_ms;
};

/* Reads the file at path, or with NULL takes the built-in configuration, which serves this machine only.
 * service_name is the name of the default PID file and cache folder. Changes nothing on disk.
 * Reports every bad line on standard error, and then returns NULL. */
struct config *config_load(const char *path, const char *service_name);

void config_free(struct config *config);

/* The first refresh_pattern that matches, or the default rule. */
const struct refresh_rule *config_refresh_rule(const struct config *config, struct span url);
