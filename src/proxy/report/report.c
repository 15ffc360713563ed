#include "proxy/report/report.h"

#include "proxy/report/access_log.h"
#include "proxy/report/ranking.h"
#include "proxy/request/format_values.h"
#include "proxy/request/trace.h"
#include "proxy/runtime/counters.h"

#include <time.h>

struct ranking site_ranking, miss_ranking;

static struct counters *own;

static void prepare(const struct config *config)
{
    counters_create(config->workers);
    site_ranking = ranking_create("sites", config->workers);
    miss_ranking = ranking_create("misses", config->workers);
}

static void configure(const struct config *config)
{
    own = counters_of(worker.number);
}

const struct feature report_feature = {
    .prepare = prepare,
    .forget_worker = counters_forget_worker,
    .configure = configure,
};

static enum result result_of(const struct request *request)
{
    static const enum result results[] = {
#define CODE(name, result, description) [LOG_##name] = RESULT_##result,
        LOG_CODES(CODE)
#undef CODE
    };
    enum result result = results[request->log.code];
    return request->facts.error_name.length && result != RESULT_DENIED ? RESULT_ERROR : result;
}

static void count_server(const struct log_record *log, uint64_t request_bytes, bool failed)
{
    counter_add(&own->server_requests, 1);
    counter_add(&own->server_errors, failed);
    counter_add(&own->server_sent_bytes, request_bytes);
    counter_add(&own->server_received_bytes, log->server_body_bytes);
}

/* The loop's clock stands still for a whole turn, and a hit would take no time by it. */
static uint64_t microseconds_since(int64_t steady_ns)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)(now.tv_sec * 1000000000 + now.tv_nsec - steady_ns) / 1000;
}

static void count(const struct request *request)
{
    const struct log_record *log = &request->log;
    enum result result = result_of(request);
    bool is_hit = HIT_RESULTS >> result & 1;
    uint64_t request_bytes = request_head_bytes(request) + log->received_bytes;
    result_counters_note(&own->results[result], log->sent_bytes, microseconds_since(log->started_ns));
    counter_add(&own->received_bytes, request_bytes);
    counter_add(&own->aborted_requests, !log->complete);
    counter_add(&own->error_pages, request->facts.error_name.length != 0);
    if (is_hit) {
        counter_add(&own->saved_bytes, log->sent_bytes - MIN(log->server_body_bytes, log->sent_bytes));
        counter_add(request->cache_status.collapsed ? &own->collapsed_requests
                    : log->from_memory              ? &own->memory_hits
                                                    : &own->disk_hits,
                    1);
    }
    if (log->has_server)
        count_server(log, request_bytes, result == RESULT_ERROR || log->code == LOG_TCP_REFRESH_FAIL_OLD);
    if (result == RESULT_DENIED || result == RESULT_ERROR)
        return;
    ranking_add(&site_ranking, worker.number, request->url.host, is_hit, log->sent_bytes);
    const struct cache_status *status = &request->cache_status;
    const char *reason = status->detail ? status->detail : status->forwarded_because;
    if (result == RESULT_MISS && reason)
        ranking_add(&miss_ranking, worker.number, span_of(reason), false, log->sent_bytes);
}

static void trace_outcome(struct request *request)
{
    char storage[64];
    struct text result = TEXT_IN(storage);
    log_add_result(&result, &request->log);
    const char *detail = request->cache_status.detail;
    trace_write(request, "outcome", "%.*s/%03u, %ju bytes sent%s%s", SPAN_ARGS(text_span(&result)), request->log.status,
                (uintmax_t)request->log.sent_bytes, detail ? ", " : "", detail ? detail : "");
}

void report_request(struct request *request)
{
    trace_offer(request); /* one that was under way when the trace began still shows its end */
    if (request->watchers.slots)
        trace_outcome(request);
    if (!request->log.is_own)
        count(request);
    if (request->config->logs.access_count)
        access_log_write(request);
}
