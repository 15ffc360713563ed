#include "proxy/client/port_tls.h"

#include "base/heap.h"
#include "proxy/origin/loop_guard.h"
#include "proxy/request/connection_counts.h"
#include "tls/authority.h"

#include <stdio.h>

enum {
    BYTES_PER_CERTIFICATE = 1024, /* turns dynamic_cert_mem_cache_size into a count */
};

static struct tls_secrets secrets;

static struct {
    const struct config *config;
    struct tls_context *contexts[PORTS_MAX];
    char *authority_pem;
} current;

static bool signs_for_hosts(const struct port *port)
{
    return port->ssl_bump && port->generate_host_certificates;
}

/* Returns NULL for a port without TLS too, but then without a problem. */
static struct tls_context *open_context(const struct port *port, const struct tls_secrets *keys, const char **problem)
{
    const struct tls_options *tls = &port->tls;
    *problem = NULL;
    if (!tls->certificate_pem.length || (port->kind == PORT_HTTP && !port->ssl_bump))
        return NULL;
    char *options =
        heap_format("%s%s%s", tls->options ? tls->options : "", tls->options && tls->no_session_reuse ? "," : "",
                    tls->no_session_reuse ? "NO_TICKET" : "");
    struct tls_server_settings settings = {
        .protocol = { tls->min_version, tls->ciphers, options[0] ? options : NULL },
        .identity = { tls->certificate_pem, tls->key_pem },
        .generate_certificates = signs_for_hosts(port),
        .cached_certificates_max = MAX(port->certificate_cache_bytes / BYTES_PER_CERTIFICATE, 1),
        .http2 = true,
        .client_authorities = tls->client_authorities_pem,
    };
    struct tls_context *context = tls_server_open(&settings, keys, problem);
    free(options);
    return context;
}

static void report(const struct port *port, const char *problem, diag_sink *sink)
{
    char *line = heap_format("%s:%u: %s\n", port->place.file, port->place.line, problem);
    if (sink)
        sink(span_of(line));
    else
        fputs(line, stderr);
    free(line);
}

static bool has_certificates(const struct config *config)
{
    for (size_t i = 0; i < config->port_count; i++)
        if (config->ports[i].tls.certificate_pem.length)
            return true;
    return false;
}

static bool check(const struct config *config, diag_sink *sink)
{
    if (!has_certificates(config))
        return true;
    struct tls_secrets trial;
    tls_secrets_make(&trial);
    bool sound = true;
    for (size_t i = 0; i < config->port_count; i++) {
        const char *problem;
        tls_context_release(open_context(&config->ports[i], &trial, &problem));
        if (problem)
            report(&config->ports[i], problem, sink);
        sound &= !problem;
    }
    return sound;
}

static void prepare(const struct config *config)
{
    tls_secrets_make(&secrets); /* in any case, since a reload may bring a certificate */
    connection_counts_create(config->workers);
    loop_guard_create();
}

static void release_contexts(void)
{
    for (size_t i = 0; i < PORTS_MAX; i++)
        tls_context_release(current.contexts[i]);
    if (current.config)
        config_free(current.config);
    free(current.authority_pem);
    memset(&current, 0, sizeof(current));
}

static void configure(const struct config *config)
{
    release_contexts();
    current.config = config_share(config);
    loop_guard_configure(config);
    for (size_t i = 0; i < config->port_count; i++) {
        const struct port *port = &config->ports[i];
        const char *problem;
        current.contexts[i] = open_context(port, &secrets, &problem);
        if (problem)
            diag_error("%s:%u: %s", port->place.file, port->place.line, problem);
        else if (signs_for_hosts(port) && !current.authority_pem)
            current.authority_pem = tls_authority_root_pem(port->tls.certificate_pem);
    }
}

const struct feature port_tls_feature = {
    .check = check,
    .prepare = prepare,
    .forget_worker = connection_counts_forget_worker,
    .configure = configure,
    .close = release_contexts,
};

struct tls_session *port_tls_accept(const struct endpoint *listening, struct span host)
{
    const struct port *port = config_find_port(current.config, listening);
    struct tls_context *context = port ? current.contexts[port - current.config->ports] : NULL;
    return context ? tls_server_accept(context, host) : NULL;
}

struct span port_tls_authority_pem(void)
{
    return current.authority_pem ? span_of(current.authority_pem) : SPAN_EMPTY;
}
