/* rockpoolctl db: looks into stores without changing them. */
#include "command.h"
#include "offline_store.h"
#include "output.h"

#include "base/diag.h"
#include "http/stored_response.h"
#include "objects/record.h"

#include <inttypes.h>
#include <unistd.h>

enum {
    DAMAGED_OFFSETS_MAX = 1000
};

struct db_job {
    struct offline_store store;
    bool as_json;
    bool shares_terminal; /* the output and the progress bar */
    uint64_t records, bytes, damaged;
    json_t *damaged_at;
};

static void set_number(json_t *object, const char *name, uint64_t number)
{
    json_object_set_new(object, name, json_integer((json_int_t)MIN(number, INT64_MAX)));
}

static void set_flag(json_t *object, const char *name, bool flag)
{
    json_object_set_new(object, name, json_boolean(flag));
}

static void set_text(json_t *object, const char *name, struct span text)
{
    json_object_set_new(object, name, output_text(text));
}

static json_t *new_report(const struct db_job *job)
{
    json_t *report = json_object();
    set_text(report, "store", span_of(job->store.file.path));
    return report;
}

static void print_report(const struct db_job *job, json_t *report)
{
    if (job->as_json)
        output_json(report);
    else
        output_fields(report);
}

static const char *state_of(const struct offline_store *store)
{
    if (store->is_in_use)
        return "in use";
    if (!store->is_usable)
        return "to be emptied";
    return store->file.header.is_clean ? "stopped cleanly" : "not stopped cleanly";
}

static bool inspect(struct db_job *job)
{
    const struct offline_store *store = &job->store;
    const struct file_header *header = &store->file.header;
    struct volume_statistics statistics = volume_statistics(store->volume);
    uint64_t heads = 0;
    struct place place;
    for (uint64_t cursor = 0, id; slot_map_next(&store->map, &cursor, UINT64_MAX, &id, &place);)
        heads += place.is_head;

    json_t *report = new_report(job);
    set_text(report, "state", span_of(state_of(store)));
    set_number(report, "format_version", header->format_version);
    json_object_set_new(report, "store_id", json_sprintf("%016" PRIx64, header->store_id));
    set_number(report, "file_bytes", header->geometry.file_bytes);
    set_number(report, "segments", header->geometry.segment_count);
    set_number(report, "segment_bytes", header->geometry.segment_bytes);
    set_number(report, "slot_bytes", header->geometry.slot_bytes);
    set_flag(report, "saved_map", statistics.loaded_from_saved_map);
    set_number(report, "entries", heads);
    set_number(report, "slices", statistics.items - heads);
    set_number(report, "used_bytes", store->is_usable ? statistics.bytes_used : 0);
    set_number(report, "capacity_bytes", statistics.bytes_capacity);
    print_report(job, report);
    return true;
}

static void count_record(void *context, uint64_t offset, const struct store_record *record)
{
    struct db_job *job = context;
    job->records++;
    if (record)
        job->bytes += format_record_bytes(&record->item);
    else if (job->damaged++ < DAMAGED_OFFSETS_MAX)
        json_array_append_new(job->damaged_at, json_integer((json_int_t)offset));
}

static bool verify(struct db_job *job)
{
    job->damaged_at = json_array();
    offline_store_visit(&job->store, false, count_record, job);
    struct volume_statistics statistics = volume_statistics(job->store.volume);
    bool map_is_damaged =
        job->store.is_usable && job->store.file.header.map.exists && !statistics.loaded_from_saved_map;
    bool is_intact = job->store.is_usable && !map_is_damaged && statistics.damaged_records == 0 && job->damaged == 0;

    json_t *report = new_report(job);
    set_flag(report, "intact", is_intact);
    set_text(report, "state", span_of(state_of(&job->store)));
    set_number(report, "records_checked", job->records);
    set_number(report, "bytes_checked", job->bytes);
    set_number(report, "damaged_records", MAX(job->damaged, statistics.damaged_records));
    json_object_set_new(report, "damaged_at_bytes", job->damaged_at);
    set_flag(report, "saved_map_damaged", map_is_damaged);
    set_number(report, "read_errors", statistics.io_errors);
    print_report(job, report);
    return is_intact;
}

static uint64_t stored_bytes(const struct slot_map *map, const struct store_item *head)
{
    uint64_t bytes = head->data_bytes;
    for (uint64_t number = 0; number < store_slice_count(head); number++) {
        struct store_item slice = store_slice_named(head, number);
        if (slot_map_contains(map, store_item_id(&slice)))
            bytes += MIN(head->slice_bytes, head->body_bytes - number * head->slice_bytes);
    }
    return bytes;
}

static void describe_metadata(json_t *entry, struct span metadata, uint64_t body_bytes)
{
    struct object_record object;
    struct stored_response response;
    struct vary_marker marker;
    if (stored_response_decode(metadata, &response)) {
        set_text(entry, "kind", response.selection.length ? SPAN("variant") : SPAN("response"));
        set_text(entry, "url", response.url);
        set_number(entry, "status", response.status);
        set_text(entry, "content_type", response.content_type);
    } else if (vary_marker_decode(metadata, &marker)) {
        set_text(entry, "kind", SPAN("vary"));
        set_text(entry, "url", marker.url);
        set_text(entry, "vary", marker.names);
    } else if (object_record_decode(metadata, body_bytes, &object)) {
        set_text(entry, "kind", SPAN("object"));
        json_object_set_new(entry, "url", json_text_format("/objects/%.*s", SPAN_ARGS(object.key)));
        set_number(entry, "chunk_bytes", object.chunk_bytes);
    } else {
        set_text(entry, "kind", SPAN("other"));
    }
}

static void list_entry(void *context, uint64_t offset, const struct store_record *record)
{
    struct db_job *job = context;
    job->damaged += !record;
    if (!record)
        return;
    const struct store_item *head = &record->item;
    uint64_t stored = stored_bytes(&job->store.map, head);
    json_t *entry = json_object();
    describe_metadata(entry, store_record_metadata(record), head->body_bytes);
    json_object_set_new(entry, "key", json_sprintf("%016" PRIx64 "%016" PRIx64, head->key.high, head->key.low));
    set_number(entry, "body_bytes", head->body_bytes);
    set_number(entry, "stored_bytes", stored);
    set_number(entry, "offset", offset);
    if (job->shares_terminal)
        progress_clear(&job->store.progress);
    if (job->as_json) {
        output_json(entry);
        return;
    }
    const json_t *url = json_object_get(entry, "url"), *status = json_object_get(entry, "status");
    if (status)
        printf("%-6" JSON_INTEGER_FORMAT, json_integer_value(status));
    else
        printf("%-6s", json_string_value(json_object_get(entry, "kind")));
    printf(" %12" PRIu64 " %12" PRIu64 " %s\n", head->body_bytes, stored,
           json_string_value(url ? url : json_object_get(entry, "key")));
    json_decref(entry);
}

static bool list(struct db_job *job)
{
    job->shares_terminal = isatty(STDOUT_FILENO);
    if (job->shares_terminal && !job->as_json)
        printf("%-6s %12s %12s %s\n", "STATUS", "BYTES", "STORED", "URL");
    offline_store_visit(&job->store, true, list_entry, job);
    if (job->damaged)
        diag_warning("%" PRIu64 " damaged entries of %s are not listed", job->damaged, job->store.file.path);
    return job->store.is_usable;
}

static const struct db_action {
    const char *name;
    bool (*run)(struct db_job *job);
} actions[] = { { "inspect", inspect }, { "verify", verify }, { "list", list } };

static const struct db_action *action_named(const char *name)
{
    for (const struct db_action *action = actions; action < actions + COUNT_OF(actions); action++)
        if (strcmp(action->name, name) == 0)
            return action;
    invocation_reject("db takes inspect, verify or list, not", name);
}

static bool run_on(const struct db_action *action, const char *path, bool as_json)
{
    struct db_job job = { .as_json = as_json };
    if (!offline_store_open(&job.store, path))
        return false;
    bool succeeded = action->run(&job);
    offline_store_close(&job.store);
    return succeeded;
}

static bool run_on_configured(const struct db_action *action, const struct invocation *invocation, bool as_json)
{
    struct config *config = invocation_load_config(invocation, "cache_dir workers");
    if (!config)
        return false;
    bool succeeded = config->cache_dir_count > 0;
    if (!succeeded)
        diag_error("the configuration has no cache_dir; name a store, or another configuration with -f");
    for (size_t i = 0; i < config->cache_dir_count; i++)
        succeeded &= run_on(action, config->cache_dirs[i].folder, as_json);
    config_free(config);
    return succeeded;
}

int command_db(const struct invocation *invocation)
{
    const struct db_action *action = NULL;
    char **paths = invocation->arguments;
    size_t path_count = 0;
    bool as_json = false, options_ended = false;
    for (char **word = invocation->arguments; *word; word++) {
        if (options_ended || **word != '-') {
            if (action)
                paths[path_count++] = *word;
            else
                action = action_named(*word);
        } else if (strcmp(*word, "--") == 0) {
            options_ended = true;
        } else if (strcmp(*word, "--json") == 0) {
            as_json = true;
        } else {
            invocation_reject("db has no option", *word);
        }
    }
    if (!action)
        invocation_reject("inspect, verify or list must follow", "db");
    bool succeeded = path_count > 0 || run_on_configured(action, invocation, as_json);
    for (size_t i = 0; i < path_count; i++)
        succeeded &= run_on(action, paths[i], as_json);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
