#include "admin/status.h"

#include "admin/history.h"
#include "admin/json_text.h"
#include "admin/metric_list.h"
#include "admin/reasons.h"
#include "admin/text_page.h"
#include "proxy/report/ranking.h"
#include "proxy/report/report.h"

enum {
    SITES_SHOWN = 10
};

static json_int_t whole(uint64_t value)
{
    return (json_int_t)value;
}

static void add_metrics(json_t *object, struct metric_list metrics)
{
    for (const struct metric *metric = metrics.list; metric->name; metric++) {
        json_int_t rounded = (json_int_t)metric->value;
        json_object_set_new(object, metric->name,
                            (double)rounded == metric->value ? json_integer(rounded) : json_real(metric->value));
    }
}

static json_t *results_report(const struct counters *counters)
{
    json_t *results = json_object();
    for (size_t i = 0; i < RESULT_COUNT; i++) {
        const struct result_counters *result = &counters->results[i];
        json_object_set_new(results, result_labels[i],
                            json_pack("{sI sI sf sf}", "requests", whole(result_counters_requests(result)),
                                      "sent_bytes", whole(result->sent_bytes), "median_seconds",
                                      result_counters_quantile_seconds(result, 0.5), "p99_seconds",
                                      result_counters_quantile_seconds(result, 0.99)));
    }
    return results;
}

static json_t *stores_report(const struct store *store)
{
    json_t *stores = json_array();
    for (unsigned disk = 0; disk < store->disk_count; disk++) {
        struct disk_statistics statistics = store_disk_statistics(store, disk);
        const struct disk_settings *settings = &store->disks[disk].settings;
        json_t *entry = json_pack("{so ss sI}", "path", json_text(span_of(settings->path)), "health",
                                  disk_health_name(statistics.health), "tier", whole(settings->tier));
        add_metrics(entry, metric_list_of_disk(&statistics));
        json_array_append_new(stores, entry);
    }
    return stores;
}

static json_t *site_report(const struct ranked *site)
{
    return json_pack("{so sI sI sI}", "host", json_text(ranked_name(site)), "requests", whole(site->requests), "hits",
                     whole(site->hits), "sent_bytes", whole(site->bytes));
}

static json_t *miss_report(const struct ranked *miss)
{
    return json_pack("{so ss sI sI}", "reason", json_text(ranked_name(miss)), "meaning",
                     reason_named(ranked_name(miss))->meaning, "requests", whole(miss->requests), "sent_bytes",
                     whole(miss->bytes));
}

static json_t *ranking_report(const struct ranking *ranking, size_t limit, json_t *(*report)(const struct ranked *))
{
    struct arena arena = { 0 };
    struct ranked *top;
    size_t count = ranking_read(ranking, &arena, &top);
    json_t *list = json_array();
    for (size_t i = 0; i < MIN(count, limit); i++)
        json_array_append_new(list, report(&top[i]));
    arena_release(&arena);
    return list;
}

json_t *status_report(void)
{
    struct counters counters = history_now();
    struct result_counters all = counters_of_results(&counters, ALL_RESULTS);
    json_t *status = json_pack(
        "{ss so sf sI sI sf sf}", "version", ROCKPOOL_VERSION, "hostname",
        json_text(span_of(worker.config->visible_hostname)), "uptime_seconds", uptime_seconds(), "requests",
        whole(result_counters_requests(&all)), "sent_bytes", whole(all.sent_bytes), "hit_ratio",
        ratio(counters_requests(&counters, HIT_RESULTS), counters_requests(&counters, CACHE_RESULTS)), "byte_hit_ratio",
        ratio(counters.saved_bytes, counters_of_results(&counters, CACHE_RESULTS).sent_bytes));
    add_metrics(status, metric_list_of_service(&counters));
    json_object_set_new(status, "results", results_report(&counters));
    json_object_set_new(status, "stores", stores_report(worker.store.store));
    json_object_set_new(status, "top_sites", ranking_report(&site_ranking, SITES_SHOWN, site_report));
    json_object_set_new(status, "miss_reasons", ranking_report(&miss_ranking, SIZE_MAX, miss_report));
    return status;
}

static json_t *history_report(void)
{
    struct history_point points[HISTORY_POINTS];
    size_t count = history_points(points);
    json_t *list = json_array();
    for (const struct history_point *point = points; point != points + count; point++)
        json_array_append_new(list, json_pack("{sI sI sI sI sI sI}", "time_ms", (json_int_t)point->wall_ms, "requests",
                                              whole(point->requests), "hits", whole(point->hits), "lookups",
                                              whole(point->lookups), "sent_bytes", whole(point->sent_bytes),
                                              "saved_bytes", whole(point->saved_bytes)));
    return list;
}

static int append(const char *data, size_t length, void *page)
{
    buffer_append(page, (struct span){ data, length });
    return 0;
}

enum step_result status_send(struct transaction *transaction)
{
    json_t *status = status_report();
    json_object_set_new(status, "history", history_report());
    struct buffer page = { 0 };
    json_dump_callback(status, append, &page, JSON_COMPACT | JSON_REAL_PRECISION(13));
    json_decref(status);
    buffer_append(&page, SPAN("\n"));
    return text_page_send(transaction, SPAN("application/json"), &page);
}
