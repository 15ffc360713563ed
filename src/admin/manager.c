#include "admin/manager.h"

#include "admin/history.h"
#include "admin/metric_list.h"
#include "admin/text_page.h"
#include "base/clock.h"
#include "http/date.h"
#include "proxy/serve/respond.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

static void add_date(struct buffer *page, const char *before, int64_t wall_ms, const char *after)
{
    char storage[HTTP_DATE_BYTES + 1];
    struct text date = TEXT_IN(storage);
    http_date_format(&date, wall_ms / 1000);
    text_page_add(page, "%s%.*s%s\n", before, SPAN_ARGS(text_span(&date)), after);
}

static struct disk_statistics all_disks(void)
{
    struct disk_statistics sum = { 0 };
    for (unsigned i = 0; i < worker.store.store->disk_count; i++) {
        struct disk_statistics disk = store_disk_statistics(worker.store.store, i);
        sum.bytes += disk.bytes;
        sum.used_bytes += disk.used_bytes;
        sum.items += disk.items;
        sum.reads += disk.reads;
        sum.writes += disk.writes;
    }
    return sum;
}

static void add_count(struct buffer *page, const char *group, const char *name, uint64_t value)
{
    text_page_add(page, "%s%s = %" PRIu64 "\n", group, name, value);
}

static void add_server_counts(struct buffer *page, const char *group, const struct counters *counters)
{
    add_count(page, group, "requests", counters->server_requests);
    add_count(page, group, "errors", counters->server_errors);
    add_count(page, group, "kbytes_in", counters->server_received_bytes / KIB);
    add_count(page, group, "kbytes_out", counters->server_sent_bytes / KIB);
}

/* What rockpool never does stays at 0. */
static void add_zeros(struct buffer *page, const char *group, struct span names)
{
    while (names.length) {
        struct span name = span_next_word(&names);
        text_page_add(page, "%s%.*s = 0\n", group, SPAN_ARGS(name));
    }
}

static void write_counters(struct buffer *page)
{
    struct counters now = history_now();
    text_page_add(page, "sample_time = %.6f ", (double)clock_wall_ms() / 1000);
    add_date(page, "(", clock_wall_ms(), ")");
    add_count(page, "client_http.", "requests", counters_requests(&now, ALL_RESULTS));
    add_count(page, "client_http.", "hits", counters_requests(&now, HIT_RESULTS));
    add_count(page, "client_http.", "errors", now.error_pages);
    add_count(page, "client_http.", "kbytes_in", now.received_bytes / KIB);
    add_count(page, "client_http.", "kbytes_out", counters_of_results(&now, ALL_RESULTS).sent_bytes / KIB);
    add_count(page, "client_http.", "hit_kbytes_out", counters_of_results(&now, HIT_RESULTS).sent_bytes / KIB);
    add_server_counts(page, "server.all.", &now);
    add_server_counts(page, "server.http.", &now);
    add_server_counts(page, "server.ftp.", &(struct counters){ 0 });
    add_server_counts(page, "server.other.", &(struct counters){ 0 });
    add_zeros(page, "icp.",
              SPAN("pkts_sent pkts_recv queries_sent replies_sent queries_recv replies_recv query_timeouts "
                   "replies_queued kbytes_sent kbytes_recv q_kbytes_sent r_kbytes_sent q_kbytes_recv r_kbytes_recv "
                   "times_used"));
    add_zeros(page, "cd.", SPAN("times_used msgs_sent msgs_recv memory local_memory kbytes_sent kbytes_recv"));
    add_zeros(page, "unlink.", SPAN("requests"));
    add_count(page, "", "page_faults", now.page_faults);
    text_page_add(page, "cpu_time = %.6f\nwall_time = %.6f\n", (double)now.cpu_us / 1e6, uptime_seconds());
    add_count(page, "swap.", "outs", all_disks().writes);
    add_count(page, "swap.", "ins", all_disks().reads);
    add_zeros(page, "swap.", SPAN("files_cleaned"));
    add_count(page, "", "aborted_requests", now.aborted_requests);
}

/* The last 5 minutes, and the last 60. */
struct periods {
    struct counters counted[2];
    double seconds[2];
};

static struct periods recent_periods(void)
{
    struct periods periods;
    periods.counted[0] = history_of_minutes(5, &periods.seconds[0]);
    periods.counted[1] = history_of_minutes(HISTORY_MINUTES, &periods.seconds[1]);
    return periods;
}

static const struct service_class {
    const char *label;
    result_set results;
} classes[] = {
    { "HTTP Requests (All):", ALL_RESULTS },
    { "Cache Misses:", 1U << RESULT_MISS },
    { "Cache Hits:", 1U << RESULT_HIT },
    { "Near Hits:", 1U << RESULT_REVALIDATED },
};

static void add_times(struct buffer *page, const struct periods *periods, result_set results, double fraction)
{
    for (size_t i = 0; i < COUNT_OF(periods->counted); i++) {
        struct result_counters sum = counters_of_results(&periods->counted[i], results);
        text_page_add(page, " %8.5f", result_counters_quantile_seconds(&sum, fraction));
    }
    text_page_add(page, "\n");
}

static void write_service_times(struct buffer *page)
{
    struct periods periods = recent_periods();
    text_page_add(page, "Service Time Percentiles            5 min    60 min:\n");
    for (size_t i = 0; i < COUNT_OF(classes); i++) {
        for (unsigned percent = 5; percent < 100; percent += 5) {
            text_page_add(page, "\t%-21s %2u%% ", classes[i].label, percent);
            add_times(page, &periods, classes[i].results, percent / 100.0);
        }
    }
}

static void add_hit_shares(struct buffer *page, const struct periods *periods)
{
    static const char *const labels[] = { "Hits as % of all requests", "Hits as % of bytes sent",
                                          "Memory hits as % of hit requests", "Disk hits as % of hit requests" };
    double shares[2][COUNT_OF(labels)];
    for (size_t i = 0; i < COUNT_OF(shares); i++) {
        const struct counters *counted = &periods->counted[i];
        uint64_t hits = counters_requests(counted, HIT_RESULTS);
        shares[i][0] = ratio(hits, counters_requests(counted, ALL_RESULTS));
        shares[i][1] = ratio(counted->saved_bytes, counters_of_results(counted, ALL_RESULTS).sent_bytes);
        shares[i][2] = ratio(counted->memory_hits, hits);
        shares[i][3] = ratio(counted->disk_hits, hits);
    }
    for (size_t i = 0; i < COUNT_OF(labels); i++)
        text_page_add(page, "\t%s:\t5min: %.1f%%, 60min: %.1f%%\n", labels[i], 100 * shares[0][i], 100 * shares[1][i]);
}

static void add_storage(struct buffer *page, const char *kind, uint64_t used_bytes, uint64_t bytes)
{
    text_page_add(page, "\tStorage %s size:\t%" PRIu64 " KB\n\tStorage %s capacity:\t%4.1f%% used, %4.1f%% free\n",
                  kind, used_bytes / KIB, kind, 100 * ratio(used_bytes, bytes), 100 * ratio(bytes - used_bytes, bytes));
}

static void add_resources(struct buffer *page, const struct counters *now, const struct periods *periods)
{
    text_page_add(page, "Resource usage for squid:\n\tUP Time:\t%.3f seconds\n\tCPU Time:\t%.3f seconds\n",
                  uptime_seconds(), (double)now->cpu_us / 1e6);
    text_page_add(page, "\tCPU Usage:\t%.2f%%\n", (double)now->cpu_us / 1e4 / MAX(uptime_seconds(), 0.001));
    for (size_t i = 0; i < COUNT_OF(periods->counted); i++)
        text_page_add(page, "\tCPU Usage, %d minute avg:\t%.2f%%\n", i ? HISTORY_MINUTES : 5,
                      (double)periods->counted[i].cpu_us / 1e4 / periods->seconds[i]);
    text_page_add(page, "\tPage faults with physical i/o: %" PRIu64 "\n", now->page_faults);
}

/* Tools find their lines by these exact words, the name squid among them. */
static void write_info(struct buffer *page)
{
    struct counters now = history_now();
    struct periods periods = recent_periods();
    uint64_t requests = counters_requests(&now, ALL_RESULTS);
    text_page_add(page,
                  "Squid Object Cache: Version " ROCKPOOL_VERSION "\nBuild Info: rockpool\nService Name: rockpool\n");
    add_date(page, "Start Time:\t", worker.service->started_wall_ms, "");
    add_date(page, "Current Time:\t", clock_wall_ms(), "");
    text_page_add(page, "Connection information for squid:\n\tNumber of clients accessing cache:\t%" PRIu64 "\n",
                  now.client_connections);
    text_page_add(page, "\tNumber of HTTP requests received:\t%" PRIu64 "\n", requests);
    text_page_add(page, "\tRequest failure ratio:\t%5.2f\n", ratio(now.server_errors, now.server_requests));
    text_page_add(page, "\tAverage HTTP requests per minute since start:\t%.1f\n",
                  60 * (double)requests / MAX(uptime_seconds(), 0.001));

    text_page_add(page, "Cache information for squid:\n");
    add_hit_shares(page, &periods);
    struct disk_statistics disks = all_disks();
    struct memory_statistics memory = store_memory_statistics(worker.store.store);
    add_storage(page, "Swap", disks.used_bytes, disks.bytes);
    add_storage(page, "Mem", memory.used_bytes, memory.bytes);
    text_page_add(page, "\tMean Object Size:\t%.2f KB\n", ratio(disks.used_bytes, disks.items) / KIB);

    text_page_add(page, "Median Service Times (seconds)  5 min    60 min:\n");
    for (size_t i = 0; i < COUNT_OF(classes); i++) {
        text_page_add(page, "\t%-21s", classes[i].label);
        add_times(page, &periods, classes[i].results, 0.5);
    }
    add_resources(page, &now, &periods);
    text_page_add(page, "Internal Data Structures:\n\t%6" PRIu64 " on-disk objects\n", disks.items);
}

static const struct {
    const char *name;
    void (*write)(struct buffer *page);
} actions[] = {
    { "counters", write_counters },
    { "info", write_info },
    { "service_times", write_service_times },
};

/* Any user name goes with it. */
static bool has_password(struct transaction *transaction, struct span password)
{
    struct span encoded = http_head_value(&transaction->request->head, HTTP_AUTHORIZATION);
    if (!span_take_prefix(&encoded, SPAN("Basic ")) || (encoded = span_trim(encoded)).length == 0)
        return false;
    char *decoded = arena_zeroed(&transaction->request->arena, encoded.length + 4);
    if (EVP_DecodeBlock((unsigned char *)decoded, (const unsigned char *)encoded.data, (int)encoded.length) < 0)
        return false;
    struct span given = span_of(decoded);
    span_cut(&given, ':');
    return given.length == password.length && CRYPTO_memcmp(given.data, password.data, given.length) == 0;
}

enum step_result manager_send(struct transaction *transaction)
{
    struct span rest = span_skip(transaction->request->url.path, strlen(MANAGER_FOLDER)), name = span_cut(&rest, '?');
    const struct manager_password *guard = config_manager_password(transaction->request->config, name);
    size_t action = 0;
    while (action < COUNT_OF(actions) && !span_equals(name, span_of(actions[action].name)))
        action++;
    if (action == COUNT_OF(actions) || (guard && !guard->password))
        return respond_with_error(transaction, FAILURE_BAD_URL, 404,
                                  "The manager's pages are counters, info and service_times, unless cachemgr_passwd "
                                  "disables them.");
    if (guard && guard->password[0] && !has_password(transaction, span_of(guard->password))) {
        transaction->request->log.code = LOG_TCP_DENIED;
        return respond_with_text(transaction, 401, SPAN("WWW-Authenticate: Basic realm=\"cache manager\"\r\n"),
                                 SPAN("text/plain"),
                                 SPAN("This page needs the password that cachemgr_passwd gives it.\n"));
    }
    struct buffer page = { 0 };
    actions[action].write(&page);
    return text_page_send(transaction, SPAN("text/plain;charset=utf-8"), &page);
}
