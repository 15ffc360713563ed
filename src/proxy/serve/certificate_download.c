#include "proxy/serve/certificate_download.h"

#include "proxy/policy/access.h"
#include "proxy/policy/rewrite.h"
#include "proxy/report/report.h"
#include "proxy/serve/chain.h"
#include "proxy/serve/error_page.h"

#define AGENT "rockpool (certificate fetching)"

enum {
    FILE_BYTES_MAX = 128 * KIB
};

/* A step that allows has either named the next one or ended the download. */
typedef enum policy_result download_step(struct certificate_download *download, struct failure *failure);

static enum policy_result go(struct certificate_download *download, download_step *step)
{
    download->step = step;
    return POLICY_ALLOWS;
}

static enum policy_result end(struct certificate_download *download, const char *problem)
{
    download->done = true;
    download->problem = problem;
    return POLICY_ALLOWS;
}

static enum policy_result wait_or_fail(const struct source *source, enum source_result result, struct failure *failure)
{
    if (result == SOURCE_WAIT)
        return POLICY_WAITS;
    *failure = *source_failure(source);
    return POLICY_REFUSES;
}

/* The body of a redirect or an error is read too, so that the cache can store it. */
static enum policy_result step_read_body(struct certificate_download *download, struct failure *failure)
{
    struct log_record *log = &download->request->log;
    struct body_piece piece;
    enum source_result result = source_peek(download->source, &piece);
    if (result != SOURCE_READY)
        return wait_or_fail(download->source, result, failure);
    if (buffer_length(&download->file) + piece.data.length > FILE_BYTES_MAX)
        return end(download, download->problem ? download->problem : "The file is larger than 128 KB.");
    buffer_append(&download->file, piece.data);
    if (piece.data.length)
        source_consume(download->source, piece.data.length);
    log->sent_bytes = buffer_length(&download->file);
    download->done = log->complete = piece.last;
    return POLICY_ALLOWS;
}

static void note_redirect(struct certificate_download *download, const struct response *response)
{
    struct request *request = download->request;
    struct http_head head = { 0 };
    http_head_add_lines(&head, &request->arena, arena_copy(&request->arena, response->fields));
    struct span location = http_head_value(&head, HTTP_LOCATION);
    struct url url;
    if (location.length && !url_resolve(&request->url, location, &request->arena, &url))
        download->location = url.text;
}

static enum policy_result step_await_head(struct certificate_download *download, struct failure *failure)
{
    struct request *request = download->request;
    struct response *response;
    enum source_result result = source_head(download->source, &response);
    if (result != SOURCE_READY)
        return wait_or_fail(download->source, result, failure);
    if (response_is_interim(response))
        return POLICY_ALLOWS;
    request->log.status = response->status;
    request->log.content_type = arena_copy(&request->arena, response->content_type);
    if (response->status != 200)
        download->problem = arena_format(&request->arena, "The answer had status %u.", response->status).data;
    if (response->status / 100 == 3)
        note_redirect(download, response);
    return go(download, step_read_body);
}

static enum policy_result step_check_rewritten(struct certificate_download *download, struct failure *failure)
{
    struct request *request = download->request;
    enum policy_result result = access_check(request, &request->config->access.adapted_http_access, failure);
    if (result == POLICY_ALLOWS)
        result = access_check_scheme(request, failure);
    if (result != POLICY_ALLOWS)
        return result;
    request->log.code = LOG_TCP_MISS;
    checks_look_ahead(request);
    download->source = chain_open(request);
    return go(download, step_await_head);
}

static enum policy_result step_rewrite(struct certificate_download *download, struct failure *failure)
{
    enum policy_result result = rewrite_url(download->request, failure);
    return result == POLICY_ALLOWS ? go(download, step_check_rewritten) : result;
}

static enum policy_result step_check_access(struct certificate_download *download, struct failure *failure)
{
    struct request *request = download->request;
    if (request->client.serial && !request->port) /* after a reload, so the rules that name it would not match */
        return policy_refuse(failure, FAILURE_DENIED, 503, "The port has been taken out of the configuration.");
    enum policy_result result = access_check(request, &request->config->http_access, failure);
    return result == POLICY_ALLOWS ? go(download, step_rewrite) : result;
}

static void fail(struct certificate_download *download, const struct failure *failure)
{
    struct request *request = download->request;
    struct text_source page; /* nobody sees it, but the log is to show what a client would have got */
    if (error_page_open(&page, request, failure) && !request->log.status) {
        request->log.status = page.response.status;
        request->log.complete = true;
    }
    const char *cause = failure->cause ? failure->cause : "This proxy's filter does not allow the request.";
    end(download, arena_copy(&request->arena, span_of(cause)).data);
}

static void drive(void *driver)
{
    struct certificate_download *download = driver;
    struct failure failure = { 0 };
    enum policy_result result = POLICY_ALLOWS;
    while (result == POLICY_ALLOWS && !download->done)
        result = download->step(download, &failure);
    if (result == POLICY_REFUSES)
        fail(download, &failure);
    if (download->source)
        source_pause(download->source);
    if (download->done)
        task_wake(download->owner);
}

void certificate_download_open(struct certificate_download *download, struct request *cause, struct span url)
{
    struct request *request = request_create_beside(cause);
    *download =
        (struct certificate_download){ .request = request, .step = step_check_access, .owner = request_task(cause) };
    struct arena *arena = &request->arena;
    request->facts.fetches_certificate = request->log.is_own = true;
    request->facts.external_tag = SPAN_EMPTY; /* a CONNECT's may be a verdict on its site, and the first tag stays */
    request->head = (struct http_head){ SPAN("GET"), arena_copy(arena, url), .minor_version = 1 };
    request_drive(request, drive, download);
    task_wake(request_task(request));
    const char *problem = url_parse_absolute(request->head.target, arena, &request->url);
    if (problem) {
        request->url = (struct url){ 0 };
        fail(download, &(struct failure){ FAILURE_BAD_URL, 400, problem });
        return;
    }
    http_head_add(&request->head, arena, SPAN("Host"), request->url.authority);
    http_head_add(&request->head, arena, SPAN("User-Agent"), SPAN(AGENT));
    http_head_add(&request->head, arena, SPAN("Accept"), SPAN("*/*"));
    trace_offer(request);
}

void certificate_download_close(struct certificate_download *download)
{
    if (!download->request)
        return;
    report_request(download->request);
    source_close(download->source);
    request_release(download->request);
    buffer_clear(&download->file);
    *download = (struct certificate_download){ 0 };
}

bool certificate_download_is(const struct request *request)
{
    HTTP_EACH_FIELD (field, &request->head)
        if (span_equals_nocase(field->name, SPAN("User-Agent")) && span_equals(field->value, SPAN(AGENT)))
            return true;
    return false;
}
