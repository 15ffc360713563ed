#include "admin/metrics.h"

#include "admin/history.h"
#include "admin/metric_list.h"
#include "admin/text_page.h"
#include "config/format_encode.h"
#include "proxy/report/ranking.h"
#include "proxy/report/report.h"

#include <inttypes.h>

static void add_heading(struct buffer *page, const char *name, const char *kind, const char *meaning)
{
    text_page_add(page, "# HELP rockpool_%s %s\n# TYPE rockpool_%s %s\n", name, meaning, name, kind);
}

/* Returns the metric's name. */
static const char *add_metric_heading(struct buffer *page, const char *prefix, const struct metric *metric,
                                      struct arena *arena)
{
    bool is_counter = metric->kind == METRIC_COUNTER;
    const char *name = arena_format(arena, "%s%s%s", prefix, metric->name, is_counter ? "_total" : "").data;
    add_heading(page, name, is_counter ? "counter" : "gauge", metric->meaning);
    return name;
}

static void add_histogram(struct buffer *page, const char *label, const struct result_counters *counters)
{
    static const char name[] = "rockpool_request_duration_seconds";
    uint64_t requests = 0;
    for (size_t i = 0; i < COUNT_OF(latency_bounds_us); i++) {
        requests += counters->buckets[i];
        text_page_add(page, "%s_bucket{result=\"%s\",le=\"%g\"} %" PRIu64 "\n", name, label,
                      (double)latency_bounds_us[i] / 1e6, requests);
    }
    requests = result_counters_requests(counters);
    text_page_add(page, "%s_bucket{result=\"%s\",le=\"+Inf\"} %" PRIu64 "\n", name, label, requests);
    text_page_add(page, "%s_sum{result=\"%s\"} %.6f\n", name, label, (double)counters->duration_us / 1e6);
    text_page_add(page, "%s_count{result=\"%s\"} %" PRIu64 "\n", name, label, requests);
}

static void add_results(struct buffer *page, const struct result_counters results[RESULT_COUNT])
{
    add_heading(page, "requests_total", "counter", "Requests from clients, by what the cache did.");
    for (size_t i = 0; i < RESULT_COUNT; i++)
        text_page_add(page, "rockpool_requests_total{result=\"%s\"} %" PRIu64 "\n", result_labels[i],
                      result_counters_requests(&results[i]));
    add_heading(page, "sent_bytes_total", "counter", "Bytes sent to clients, heads included.");
    for (size_t i = 0; i < RESULT_COUNT; i++)
        text_page_add(page, "rockpool_sent_bytes_total{result=\"%s\"} %" PRIu64 "\n", result_labels[i],
                      results[i].sent_bytes);
    add_heading(page, "request_duration_seconds", "histogram", "Time from a request's head to its response's end.");
    for (size_t i = 0; i < RESULT_COUNT; i++)
        add_histogram(page, result_labels[i], &results[i]);
}

static void add_misses(struct buffer *page, struct arena *arena)
{
    struct ranked *reasons;
    size_t count = ranking_read(&miss_ranking, arena, &reasons);
    add_heading(page, "misses_total", "counter", "Misses, by the reason that Cache-Status gives.");
    for (size_t i = 0; i < count; i++)
        text_page_add(page, "rockpool_misses_total{reason=\"%.*s\"} %" PRIu64 "\n", SPAN_ARGS(ranked_name(&reasons[i])),
                      reasons[i].requests);
}

static struct span label_value(const char *path, struct arena *arena)
{
    struct text value = text_in_arena(arena, 3 * strlen(path));
    format_encode(&value, span_of(path), ENCODE_ESCAPED);
    return text_span(&value);
}

static void add_disks(struct buffer *page, struct arena *arena)
{
    const struct store *store = worker.store.store;
    struct metric_list *disks = arena_allocate(arena, (store->disk_count + 1) * sizeof(*disks));
    for (unsigned disk = 0; disk < store->disk_count; disk++) {
        struct disk_statistics statistics = store_disk_statistics(store, disk);
        disks[disk] = metric_list_of_disk(&statistics);
    }
    for (size_t i = 0; store->disk_count && disks->list[i].name; i++) {
        const char *name = add_metric_heading(page, "store_", &disks->list[i], arena);
        for (unsigned disk = 0; disk < store->disk_count; disk++)
            text_page_add(page, "rockpool_%s{store=\"%.*s\"} %.15g\n", name,
                          SPAN_ARGS(label_value(store->disks[disk].settings.path, arena)), disks[disk].list[i].value);
    }
}

enum step_result metrics_send(struct transaction *transaction)
{
    struct buffer page = { 0 };
    struct arena *arena = &transaction->request->arena;
    struct counters counters = history_now();
    add_heading(&page, "build_info", "gauge", "Always 1; the label has the version.");
    text_page_add(&page, "rockpool_build_info{version=\"" ROCKPOOL_VERSION "\"} 1\n");
    add_results(&page, counters.results);
    add_misses(&page, arena);
    struct metric_list service = metric_list_of_service(&counters);
    for (const struct metric *metric = service.list; metric->name; metric++) {
        const char *name = add_metric_heading(&page, "", metric, arena);
        text_page_add(&page, "rockpool_%s %.15g\n", name, metric->value);
    }
    add_disks(&page, arena);
    return text_page_send(transaction, SPAN("text/plain; version=0.0.4; charset=utf-8"), &page);
}
