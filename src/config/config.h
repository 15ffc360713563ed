/* A loaded configuration, which nobody changes. Members bear the names of their directives where they can.
 *
 * Loading has two halves, so that a worker can reload without touching the disk. config_pack() reads and checks every
 * file and seals all it learnt in a memfd. config_unpack() makes a config of that, in any process of this program. */
#pragma once

#include "base/diag.h"
#include "config/caching.h"
#include "config/forwarding.h"
#include "config/header_rules.h"
#include "config/helpers.h"
#include "config/hosts.h"
#include "config/logs.h"
#include "config/pages.h"
#include "config/ports.h"
#include "config/stores.h"

#include <sys/types.h>

enum {
    WORKERS_MAX = 128,
    NAMESERVERS_MAX = 16,
};

/* Whom the children run as, if the master is root. */
struct account {
    const char *user, *group; /* as configured, or NULL; the ids are always set */
    uid_t user_id;
    gid_t group_id;
};

struct manager_password {
    struct span action;
    const char *password; /* NULL if the action is disabled; empty if it needs none */
};

struct upgrade_rule {
    struct span protocol; /* with or without /version; or OTHER */
    struct rules access;
};

/* Who gets what, apart from http_access. "Fast" lists are those that Squid checks without waiting. */
struct access_settings {
    struct rules adapted_http_access; /* after url_rewrite_program */
    struct rules http_reply_access;   /* for hits too */
    struct rules miss_access;         /* fast; a denial is 403 ERR_FORWARDING_DENIED */
    struct rules reply_body_max_size; /* fast; values are bytes, and UINT64_MAX is no limit */
    struct rules object_access, ring_access;
    struct rules proxy_protocol_access;  /* fast; the client is the sender of the header */
    struct rules follow_x_forwarded_for; /* see config_follow_forwarded_for() */
    bool acl_uses_indirect_client;
    bool mentions_manager; /* http_access does; if not, the manager's pages are for localhost only */
    bool host_verify_strict;
    uint64_t request_body_max_size;                          /* 0 is no limit */
    uint64_t request_header_max_size, reply_header_max_size; /* at most HTTP_HEAD_BYTES_MAX */
    uint64_t client_ip_max_connections;                      /* UINT64_MAX is no limit */
    struct manager_password *manager_passwords;
    size_t manager_password_count;
    struct upgrade_rule *upgrades;
    size_t upgrade_count;
};

enum uri_whitespace {
    URI_WHITESPACE_STRIP,
    URI_WHITESPACE_DENY,
    URI_WHITESPACE_ALLOW,
    URI_WHITESPACE_ENCODE,
    URI_WHITESPACE_CHOP,
};

struct config {
    struct port *ports; /* of all kinds; at least one */
    size_t port_count;
    unsigned workers;
    const char *visible_hostname;
    const char *unique_hostname; /* for Via and finding loops; never NULL */
    const char *pid_filename;    /* NULL paths mean "none" */
    struct account account;
    unsigned umask;
    int64_t shutdown_lifetime_ms;

    struct rules http_access;
    struct access_settings access;
    bool purge_enabled;                       /* some method ACL names PURGE */
    bool counts_connections;                  /* a rule needs the number of connections from each client */
    bool wants_destination, wants_client_mac; /* a fast rule or a format does, and cannot ask for it */

    struct cache_dir *cache_dirs;
    size_t cache_dir_count;
    uint64_t cache_mem;
    uint64_t minimum_object_size, maximum_object_size; /* the maximum is UINT64_MAX if it was not given */
    uint64_t maximum_object_size_in_memory, store_avg_object_size;
    bool collapsed_forwarding, cache_set_cookie;
    int64_t collapsed_forwarding_timeout_ms, max_stale_ms;
    struct caching_settings caching;

    struct forwarding_settings forwarding;
    struct header_rules request_headers, reply_headers;
    struct tls_settings tls;
    struct helper_settings helpers;
    struct page_settings pages;

    struct log_settings logs;
    const char *cache_log; /* NULL is standard error */
    bool strip_query_terms;

    struct endpoint *nameservers;
    size_t nameserver_count;
    struct hosts hosts;
    int64_t positive_dns_ttl_ms, negative_dns_ttl_ms;

    int64_t dns_timeout_ms, connect_timeout_ms, peer_connect_timeout_ms, forward_timeout_ms;
    int64_t read_timeout_ms, write_timeout_ms, request_timeout_ms, request_start_timeout_ms;
    int64_t client_idle_pconn_timeout_ms, server_idle_pconn_timeout_ms, client_lifetime_ms;
    bool client_persistent_connections, server_persistent_connections;
    struct rules server_http2, server_pconn_for_nonretriable; /* fast; without lines, both allow */
    enum uri_whitespace uri_whitespace;
};

#define CONFIG_DEFAULT_PATH "/etc/rockpool/rockpool.conf"

/* The file that the user has named, else the default one if it exists, else NULL. */
const char *config_choose_path(const char *named);

/* Reads the file at path, or with NULL takes the built-in configuration, which serves this machine only.
 * service_name is the name of the default PID file and cache folder. Blocks, and changes nothing on disk.
 * Returns a sealed descriptor for the caller to close, and reports the notices; or returns -1 and reports every error.
 * Reports go to sink, or with NULL to standard error. The descriptor holds private keys: give it to workers only. */
int config_pack(const char *path, const char *service_name, diag_sink *sink);

/* The same, as if extra_lines followed the file. */
int config_pack_with(const char *path, const char *extra_lines, const char *service_name, diag_sink *sink);

/* Opens no file and looks up no name. Large lists are mapped, so all processes share them; the descriptor may be closed
 * afterwards. Returns NULL, with errno set, if it cannot be mapped or is not from config_pack(). */
struct config *config_unpack(int descriptor);

/* Both halves, for a command that does not serve: errors go to standard error, and notices are left out.
 * needed is NULL, or the directives that the caller uses, with spaces between. If the errors are all in the lines of
 * others, there is a warning, and the result has only the needed ones: never serve with it. */
struct config *config_load(const char *path, const char *service_name, const char *needed);

/* A config starts with one reference. Whatever outlives a reload, such as a request, takes another.
 * config_free() drops one, and with the last all that the config points at ends. For one thread only. */
const struct config *config_share(const struct config *config);
void config_free(const struct config *config);

/* Appends the names of the changed settings that only a restart applies, with commas. Returns whether there are any. */
bool config_needs_restart(const struct config *running, const struct config *loaded, struct text *names);

/* The first refresh_pattern that matches, or the default rule. */
const struct refresh_rule *config_refresh_rule(const struct config *config, struct span url);

/* Moves facts->client back along X-Forwarded-For for as long as follow_x_forwarded_for trusts it. */
void config_follow_forwarded_for(const struct config *config, struct acl_facts *facts);

/* Whether a member of a request's Upgrade field may be passed on. Without a rule for it, only WebSocket may. */
bool config_allows_upgrade(const struct config *config, struct span protocol, struct acl_facts *facts);

/* What cachemgr_passwd asks for a manager page, or NULL if it does not mention it. */
const struct manager_password *config_manager_password(const struct config *config, struct span action);

/* The port that listens at exactly that endpoint, or NULL. After a reload, this gives a listener its new options. */
const struct port *config_find_port(const struct config *config, const struct endpoint *endpoint);
