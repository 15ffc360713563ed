#include "admin/admin.h"

#include "admin/control/control.h"
#include "admin/history.h"
#include "admin/manager.h"
#include "admin/metrics.h"
#include "admin/page.h"
#include "admin/status.h"
#include "proxy/client/port_tls.h"
#include "proxy/runtime/via.h"
#include "proxy/serve/gate.h"
#include "proxy/serve/own_name.h"
#include "proxy/serve/respond.h"

static void prepare(const struct config *config)
{
    history_create();
    control_bind(config);
}

static void configure(const struct config *config)
{
    static bool has_started;
    if (has_started)
        return;
    has_started = true;
    history_start();
    control_start();
}

static void stop(void)
{
    control_stop();
    history_stop();
}

const struct feature admin_feature = { .prepare = prepare, .configure = configure, .close = stop };

static enum step_result send_health(struct transaction *transaction)
{
    bool serves = worker.phase == WORKER_SERVING;
    return respond_with_text(transaction, serves ? 200 : 503, SPAN_EMPTY, SPAN("text/plain"),
                             serves ? SPAN("ok\n") : SPAN("stopping\n"));
}

static bool is_plain_host(struct span host)
{
    for (size_t i = 0; i < host.length; i++)
        if (!ascii_is_letter(host.data[i]) && !ascii_is_digit(host.data[i]) &&
            !span_contains(SPAN(".-_[:]"), host.data[i]))
            return false;
    return host.length != 0;
}

/* Names the proxy as the client did, since that name is known to reach it. */
static enum step_result send_auto_config(struct transaction *transaction)
{
    struct request *request = transaction->request;
    const struct url *url = &request->url;
    bool is_named = http_head_has(&request->head, HTTP_HOST) && is_plain_host(url->host);
    struct text script = text_in_arena(&request->arena, URL_HOST_BYTES_MAX + 128);
    text_add(&script, SPAN("function FindProxyForURL(url, host) {\n    return \""));
    text_add(&script, request->client.uses_tls ? SPAN("HTTPS ") : SPAN("PROXY "));
    if (is_named)
        text_add(&script, url->host);
    else
        address_format_as_host(&script, &request->client.local.address);
    bool names_port = is_named && url->authority.length > url->host.length;
    text_add_format(&script, ":%u\";\n}\n", names_port ? url->port : request->client.local.port);
    return respond_with_text(transaction, 200, SPAN_EMPTY, SPAN("application/x-ns-proxy-autoconfig"),
                             text_span(&script));
}

static enum step_result send_authority(struct transaction *transaction)
{
    struct span pem = port_tls_authority_pem();
    if (pem.length == 0)
        return respond_with_error(transaction, FAILURE_BAD_URL, 404,
                                  "This proxy decrypts no HTTPS, so it has no certificate for clients to trust.");
    return respond_with_text(transaction, 200, SPAN_EMPTY, SPAN("application/x-pem-file"), pem);
}

static const struct own_page {
    const char *path;
    transaction_step *send;
    bool is_open; /* to any client */
} pages[] = {
    { "/", page_send_html },
    { "/status.css", page_send_style },
    { "/status.js", page_send_script },
    { "/status.json", status_send },
    { "/metrics", metrics_send },
    { MANAGER_FOLDER, manager_send },
    { "/healthz", send_health, true },
    { "/proxy.pac", send_auto_config, true },
    { "/ca.pem", send_authority, true },
};

static const struct own_page *page_asked_for(const struct transaction *transaction)
{
    struct span target = transaction->request->url.path;
    struct span path = span_cut(&target, '?');
    if (span_starts_with(path, SPAN(MANAGER_FOLDER)))
        path = SPAN(MANAGER_FOLDER);
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (span_equals(path, span_of(pages[i].path)))
            return &pages[i];
    return NULL;
}

static enum step_result send_page(struct transaction *transaction)
{
    transaction->request->log.code = LOG_TCP_MISS;
    if (!request_method_is(transaction->request, SPAN("GET")) && !request_method_is(transaction->request, SPAN("HEAD")))
        return respond_with_text(transaction, 405, SPAN("Allow: GET, HEAD\r\n"), SPAN_EMPTY, SPAN_EMPTY);
    return page_asked_for(transaction)->send(transaction);
}

static bool is_loopback(const struct ip_address *address)
{
    static const struct ip_address v4 = { { [10] = 0xff, 0xff, 127, 0, 0, 1 } }, v6 = { { [15] = 1 } };
    return address_compare(address, &v4) == 0 || address_compare(address, &v6) == 0;
}

/* A request that this proxy has forwarded to itself seems to come from localhost, whoever sent it. */
static bool must_keep_out(const struct transaction *transaction)
{
    const struct request *request = transaction->request;
    bool is_local = is_loopback(&request->client.peer.address) && is_loopback(&request->facts.client);
    return via_shows_loop(&request->head, request->config) || (!request->config->access.mentions_manager && !is_local);
}

static enum step_result keep_out(struct transaction *transaction)
{
    transaction->request->log.code = LOG_TCP_DENIED;
    return respond_with_error(transaction, FAILURE_DENIED, 403,
                              "This page is for localhost, or for those whom http_access allows the ACL manager. "
                              "Ask for it directly, not through the proxy.");
}

/* By now X-Forwarded-For may have shown the client to be another. */
static enum step_result step_send_guarded_page(struct transaction *transaction)
{
    return must_keep_out(transaction) ? keep_out(transaction) : send_page(transaction);
}

enum step_result step_serve_admin(struct transaction *transaction)
{
    const struct own_page *page = page_asked_for(transaction);
    if (!page)
        return respond_with_error(transaction, FAILURE_BAD_URL, 400,
                                  "This is a proxy, and has no such page: a request for a site needs its whole URL.");
    transaction->request->log.is_own = transaction->request->facts.is_own_page = true;
    if (page->is_open)
        return send_page(transaction);
    if (own_name_is_doubtful(transaction)) {
        transaction->request->log.code = LOG_TCP_DENIED;
        return respond_with_error(transaction, FAILURE_DENIED, 403, OWN_NAME_ADVICE);
    }
    return must_keep_out(transaction) ? keep_out(transaction)
                                      : gate_check_http_access(transaction, step_send_guarded_page);
}
