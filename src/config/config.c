/* Puts a configuration together: the table's defaults, the built-in ACLs, the file, and what depends on the machine. */
#include "config/config.h"

#include "base/diag.h"
#include "base/files.h"
#include "base/heap.h"
#include "config/directives.h"

#include <pwd.h>
#include <sched.h>
#include <unistd.h>

static const char built_in_acls[] = "acl all src all\n"
                                    "acl localhost src 127.0.0.1 ::1\n"
                                    "acl to_localhost dst 127.0.0.0/8 0.0.0.0/32 ::1 ::\n"
                                    "acl to_linklocal dst 169.254.0.0/16 fe80::/10\n"
                                    "acl manager url_regex ^[^:]+://[^/]+/squid-internal-mgr/\n"
                                    "acl CONNECT method CONNECT\n";

static const char rules_without_a_file[] = "acl this_machine src 127.0.0.0/8 ::1\n"
                                           "http_access allow this_machine\n"
                                           "http_access deny all\n"
                                           "refresh_pattern -i (/cgi-bin/|\\?) 0 0% 0\n";

#define CACHE_BYTES_WITHOUT_A_FILE (4 * GIB)

static char *user_cache_folder(const char *service_name)
{
    const char *folder = getenv("XDG_CACHE_HOME");
    if (folder && folder[0] == '/')
        return heap_format("%s/%s", folder, service_name);
    const char *home = getenv("HOME");
    if (!home || home[0] != '/') {
        const struct passwd *user = getpwuid(geteuid());
        home = user ? user->pw_dir : "/nonexistent";
    }
    return heap_format("%s/.cache/%s", home, service_name);
}

static unsigned usable_cores(void)
{
    cpu_set_t cores;
    long count = sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : sysconf(_SC_NPROCESSORS_ONLN);
    return (unsigned)MIN(MAX(count, 1), WORKERS_MAX);
}

static void set_machine_defaults(struct config *config, const char *service_name, bool has_file)
{
    char name[URL_HOST_BYTES_MAX + 1] = "";
    gethostname(name, sizeof(name) - 1);
    config->visible_hostname = heap_string(http_is_token(span_of(name)) ? span_of(name) : SPAN("localhost"));
    config->workers = usable_cores();
    config->maximum_object_size = UINT64_MAX;

    char *folder = user_cache_folder(service_name);
    config->pid_filename = heap_format("%s/%s.pid", has_file && geteuid() == 0 ? "/run" : folder, service_name);
    if (!has_file) {
        *ARRAY_APPEND(config->access_logs, config->access_log_count) = heap_format("%s/access.log", folder);
        *ARRAY_APPEND(config->cache_dirs, config->cache_dir_count) = (struct cache_dir){
            .folder = heap_string(span_of(folder)), .bytes = CACHE_BYTES_WITHOUT_A_FILE, .max_object_bytes = UINT64_MAX
        };
    }
    free(folder);
}

static void finish(struct parser *parser)
{
    struct config *config = parser->config;
    if (config->http_port_count == 0)
        parser_read_text(parser, "built-in", "http_port 127.0.0.1:3128");
    if (!parser->has_hosts_file)
        hosts_load(&config->hosts, "/etc/hosts");
    for (size_t i = 0; i < config->acl_count; i++)
        acl_finish(config->acls[i]);
    config->default_refresh_rule = (struct refresh_rule){ .percent = 20, .max_seconds = INT64_C(4320) * 60 };
    config->default_refresh_rule.max_stale_seconds = MIN(config->max_stale_ms / 1000, HTTP_SECONDS_MAX);
    for (size_t i = 0; i < config->refresh_pattern_count; i++)
        config->refresh_patterns[i].rule.max_stale_seconds = config->default_refresh_rule.max_stale_seconds;
}

struct config *config_load(const char *path, const char *service_name)
{
    const char *problem = NULL;
    char *text = path ? files_read_text(path, &problem) : heap_string(span_of(rules_without_a_file));
    if (!text) {
        diag_error("cannot read the configuration file %s: %s", path, problem);
        return NULL;
    }
    struct parser parser = { .config = heap_zeroed(1, sizeof(struct config)) };
    set_machine_defaults(parser.config, service_name, path != NULL);
    parser_apply_defaults(&parser);
    parser_read_text(&parser, "built-in", built_in_acls);
    parser_read_text(&parser, path ? path : "built-in", text);
    free(text);
    finish(&parser);
    if (parser.errors == 0)
        return parser.config;
    config_free(parser.config);
    return NULL;
}

void config_free(struct config *config)
{
    rules_free(&config->http_access);
    hosts_free(&config->hosts);
    for (size_t i = 0; i < config->acl_count; i++)
        acl_free(config->acls[i]);
    for (size_t i = 0; i < config->cache_dir_count; i++)
        free(config->cache_dirs[i].folder);
    for (size_t i = 0; i < config->refresh_pattern_count; i++)
        pattern_free(config->refresh_patterns[i].pattern);
    for (size_t i = 0; i < config->access_log_count; i++)
        free(config->access_logs[i]);
    free(config->acls);
    free(config->cache_dirs);
    free(config->refresh_patterns);
    free(config->access_logs);
    free(config->http_ports);
    free(config->nameservers);
    free(config->visible_hostname);
    free(config->pid_filename);
    free(config->cache_log);
    free(config);
}

const struct refresh_rule *config_refresh_rule(const struct config *config, struct span url)
{
    for (size_t i = 0; i < config->refresh_pattern_count; i++) {
        const struct refresh_pattern *line = &config->refresh_patterns[i];
        if (!line->pattern || pattern_match(line->pattern, url) == PATTERN_MATCH)
            return &line->rule;
    }
    return &config->default_refresh_rule;
}
