/* Reads the lines about the running service: its ports, processes, name, logs and name lookups. */
#include "config/directives.h"

#include "base/heap.h"

enum {
    DNS_PORT = 53
};

static bool read_listening_endpoint(struct span word, struct endpoint *endpoint)
{
    *endpoint = (struct endpoint){ 0 };
    struct span host, port;
    if (endpoint_parse_port(word, &endpoint->port))
        return true;
    if (!endpoint_split(word, &host, &port) || !endpoint_parse_port(port, &endpoint->port))
        return false;
    return address_parse(span_equals_nocase(host, SPAN("localhost")) ? SPAN("127.0.0.1") : host, &endpoint->address);
}

void parse_http_port(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    struct span word = parser_word(parser);
    struct endpoint endpoint;
    if (!read_listening_endpoint(word, &endpoint))
        parser_reject(parser, word, "a port from 1 to 65535, alone or after an IP address");
    else if (config->http_port_count == HTTP_PORTS_MAX)
        parser_error(parser, "there can be at most %d http_port lines; remove this one", HTTP_PORTS_MAX);
    else
        *ARRAY_APPEND(config->http_ports, config->http_port_count) = endpoint;
}

void parse_workers(struct parser *parser, void *field)
{
    uint64_t count;
    if (parser_number(parser, 1, WORKERS_MAX, &count))
        parser->config->workers = (unsigned)count;
}

void parse_visible_hostname(struct parser *parser, void *field)
{
    struct span name = parser_word(parser);
    if (!http_is_token(name) || name.length > URL_HOST_BYTES_MAX) {
        parser_reject(parser, name, "a host name");
        return;
    }
    free(parser->config->visible_hostname);
    parser->config->visible_hostname = heap_string(name);
}

static bool read_log_path(struct parser *parser, char **path)
{
    parser->rest = span_trim(parser->rest);
    /* daemon: asks for writing outside the workers, which is how every log is written. */
    if (!span_take_prefix(&parser->rest, SPAN("stdio:")) && !span_take_prefix(&parser->rest, SPAN("daemon:"))) {
        struct span rest = parser->rest, word = span_next_word(&rest), folders = word;
        if (span_contains(span_cut(&folders, '/'), ':'))
            return parser_reject(parser, word, "a file");
    }
    return parser_path(parser, path);
}

void parse_access_log(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    char *path = NULL;
    if (!read_log_path(parser, &path) || !path)
        return;
    if (!parser_take(parser, SPAN("squid")))
        parser_take(parser, SPAN("logformat=squid"));
    if (config->access_log_count < ACCESS_LOGS_MAX) {
        *ARRAY_APPEND(config->access_logs, config->access_log_count) = path;
        return;
    }
    parser_error(parser, "there can be at most %d access_log lines; remove this one", ACCESS_LOGS_MAX);
    free(path);
}

void parse_cache_log(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    if (read_log_path(parser, &config->cache_log) && !config->cache_log)
        config->cache_log = heap_string(SPAN("/dev/null"));
}

static bool read_nameserver(struct span word, struct endpoint *server)
{
    struct span host, port;
    server->port = DNS_PORT;
    return address_parse(word, &server->address) ||
           (endpoint_split(word, &host, &port) && address_parse(host, &server->address) &&
            endpoint_parse_port(port, &server->port));
}

void parse_dns_nameservers(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    struct span word = parser_word(parser);
    do {
        struct endpoint server;
        if (!read_nameserver(word, &server))
            parser_reject(parser, word, "an IP address");
        else if (config->nameserver_count == NAMESERVERS_MAX)
            parser_error(parser, "there can be at most %d name servers; remove some", NAMESERVERS_MAX);
        else
            *ARRAY_APPEND(config->nameservers, config->nameserver_count) = server;
        word = parser_word(parser);
    } while (word.length);
}

void parse_hosts_file(struct parser *parser, void *field)
{
    char *path = NULL;
    parser->has_hosts_file = true;
    hosts_free(&parser->config->hosts);
    const char *problem = parser_path(parser, &path) && path ? hosts_load(&parser->config->hosts, path) : NULL;
    if (problem)
        parser_error(parser, "cannot read the hosts file %s: %s; name another, or none", path, problem);
    free(path);
}
