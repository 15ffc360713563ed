#include "objects/objects.h"

#include "http/forwarding.h"
#include "objects/get.h"
#include "objects/put.h"
#include "proxy/runtime/via.h"
#include "proxy/serve/gate.h"
#include "proxy/serve/own_name.h"
#include "proxy/serve/respond.h"

#include <jansson.h>

#define PATH_PREFIX SPAN("/objects/")

const struct feature objects_feature = { .prepare = put_quota_prepare, .forget_worker = put_quota_forget_worker };

static enum step_result step_delete_object(struct transaction *transaction)
{
    struct object_exchange *exchange = exchange_of(transaction);
    if (!exchange->purge)
        exchange->purge = store_purge_open(&worker.store, exchange->store_key, request_task(transaction->request));
    enum store_result result = store_purge_step(exchange->purge);
    if (result == STORE_FAILED)
        return exchange_refuse(transaction, 503, "A disk did not record the release, so a crash could undo it.");
    return result == STORE_WAIT ? STEP_WAIT : respond_with_text(transaction, 204, SPAN_EMPTY, SPAN_EMPTY, SPAN_EMPTY);
}

static bool is_utf8(struct span text)
{
    json_t *string = json_stringn(text.data, text.length);
    json_decref(string);
    return string != NULL;
}

/* Returns NULL, or what is wrong with it. */
static const char *decode_key(struct span encoded, struct text *key)
{
    for (size_t i = 0; i < encoded.length; i++) {
        char byte = encoded.data[i];
        if (byte == '?' || byte == '#')
            return "has a ? or a #, which must be written %3F or %23";
        if (byte == '%') {
            int escaped = span_escaped_byte(span_skip(encoded, i));
            if (escaped < 0)
                return "has a % without two hexadecimal digits";
            byte = (char)escaped;
            i += 2;
        }
        if ((unsigned char)byte < ' ' || byte == 0x7f)
            return "has a control character";
        text_add_byte(key, byte);
    }
    if (key->length == 0 || key->overflowed)
        return "must have from 1 to 4096 bytes";
    return is_utf8(text_span(key)) ? NULL : "is not UTF-8";
}

static enum step_result step_dispatch_method(struct transaction *transaction)
{
    const struct http_head *request = &transaction->request->head;
    transaction->request->log.code = LOG_TCP_MISS;
    struct span path = span_starts_with(request->target, SPAN("/")) ? request->target : transaction->request->url.path;
    if (!span_starts_with(path, PATH_PREFIX))
        return exchange_refuse(transaction, 404, "This port serves only /objects/KEY.");
    path = span_skip(path, PATH_PREFIX.length);
    struct text key = text_in_arena(&transaction->request->arena, MIN(path.length, OBJECT_KEY_BYTES_MAX));
    const char *problem = decode_key(path, &key);
    if (problem)
        return exchange_refuse(transaction, 400, "The key %s.", problem);
    exchange_open(transaction, text_span(&key));

    if (request_method_is(transaction->request, SPAN("GET")) || request_method_is(transaction->request, SPAN("HEAD")))
        return transaction_go(transaction, step_get_object);
    bool is_put = request_method_is(transaction->request, SPAN("PUT"));
    if (!is_put && !request_method_is(transaction->request, SPAN("DELETE")))
        return exchange_refuse(transaction, 405, "The methods are GET, HEAD, PUT and DELETE.");
    if (http_head_has(request, HTTP_IF_MATCH) || http_head_has(request, HTTP_IF_NONE_MATCH))
        return exchange_refuse(transaction, 501, "A write cannot have a condition.");
    return transaction_go(transaction, is_put ? step_put_object : step_delete_object);
}

static enum step_result step_check_object_access(struct transaction *transaction)
{
    return gate_check(transaction, &transaction->request->config->access.object_access, step_dispatch_method);
}

enum step_result step_serve_objects(struct transaction *transaction)
{
    struct request *request = transaction->request;
    request->log.is_own = true;
    if (!request->url.text.length)
        forwarding_url(&request->head, SPAN("http"), span_of(request->config->visible_hostname), &request->arena,
                       &request->url);
    /* Or any client of the proxy could pass for this machine. */
    if (via_shows_loop(&request->head, request->config)) {
        request->log.code = LOG_TCP_DENIED;
        return exchange_refuse(transaction, 403, "Objects are not served through this rockpool's own proxy port.");
    }
    if (own_name_is_doubtful(transaction)) {
        request->log.code = LOG_TCP_DENIED;
        return exchange_refuse(transaction, 403, OWN_NAME_ADVICE);
    }
    return transaction_go(transaction, step_check_object_access);
}
