#include "proxy/client/target.h"

#include "http/forwarding.h"
#include "proxy/error_page.h"
#include "proxy/policy/access.h"

static struct span upgrade_asked_for(const struct transaction *transaction)
{
    const struct http_head *request = &transaction->request;
    bool asks = forwarding_upgrades_to(request, SPAN("websocket"));
    return asks && request->minor_version > 0 && !transaction->request_has_body ? SPAN("websocket") : SPAN_EMPTY;
}

enum step_result step_read_target(struct transaction *transaction)
{
    struct span target = transaction->request.target;
    if (target.length > URL_BYTES_MAX)
        return error_page_send(transaction, FAILURE_BAD_URL, 414, "The URL is longer than 32 KB.");
    enum target_form form = forwarding_target_form(&transaction->request);
    bool has_only_a_path = form == TARGET_ORIGIN || form == TARGET_ASTERISK;
    if (transaction->port && transaction->port->kind == PORT_OBJECT)
        return transaction_go(transaction, worker.serve_objects);
    if (has_only_a_path) {
        forwarding_url(&transaction->request, SPAN("http"), span_of(transaction->config->visible_hostname),
                       &transaction->arena, &transaction->url);
        return transaction_go(transaction, worker.serve_admin);
    }
    const char *problem = transaction_method_is(transaction, SPAN("CONNECT"))
                              ? url_parse_authority(target, &transaction->arena, &transaction->url)
                              : url_parse_absolute(target, &transaction->arena, &transaction->url);
    if (problem)
        return error_page_send(transaction, FAILURE_BAD_URL, 400, problem);
    forwarding_add_url_credentials(&transaction->request, &transaction->url, &transaction->arena);
    if (transaction->request.minor_version == 0) /* RFC 9110 10.1.1 */
        http_head_remove(&transaction->request, HTTP_FIELD(HTTP_EXPECT));
    transaction->takes_trailers = http_head_lists(&transaction->request, HTTP_TE, SPAN("trailers"));
    transaction->upgrade = upgrade_asked_for(transaction);
    return transaction_go(transaction, step_check_access);
}
