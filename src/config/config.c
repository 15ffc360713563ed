/* Puts a configuration together, packs and unpacks it, and counts its users. */
#include "config/config.h"

#include "base/heap.h"
#include "config/reading/directives.h"
#include "config/reading/lines.h"
#include "config/reading/machine.h"

#include <errno.h>
#include <time.h>
#include <unistd.h>

static const char rules_without_a_file[] = "acl this_machine src 127.0.0.0/8 ::1\n"
                                           "http_access allow this_machine\n"
                                           "http_access deny all\n"
                                           "refresh_pattern -i (/cgi-bin/|\\?) 0 0% 0\n";

struct loaded_config {
    struct config config;
    unsigned references;
    struct stash stash;
    struct config_snapshot snapshot;
};

/* What a reading starts from. It is the start of the snapshot. */
struct reading_inputs {
    const char *path, *extra_lines, *service_name;
    const char *only; /* the directives to read, or empty for all */
    unsigned assumed_workers;
};

static struct loaded_config *create(void)
{
    struct loaded_config *loaded = heap_zeroed(1, sizeof(*loaded));
    loaded->references = 1;
    return loaded;
}

/* Returns the number of workers that the reading should have assumed. */
static unsigned read_all(struct loaded_config *loaded, const struct reading_inputs *inputs, struct report *report)
{
    struct parser parser = {
        .config = &loaded->config,
        .stash = &loaded->stash,
        .snapshot = &loaded->snapshot,
        .report = report,
        .path = inputs->path,
        .service_name = inputs->service_name,
        .assumed_workers = inputs->assumed_workers,
        .stated_workers = 1,
    };
    struct span text =
        parser.path ? machine_read(&parser, "configuration file", parser.path) : span_of(rules_without_a_file);
    directives_start(&parser);
    parser.only = inputs->only[0] ? inputs->only : NULL;
    lines_read(&parser, parser.path ? parser.path : "built-in", text);
    parser.only = NULL;
    lines_read(&parser, "command line", span_of(inputs->extra_lines));
    directives_finish(&parser);
    return parser.saw_process_macro ? parser.stated_workers : inputs->assumed_workers;
}

static int pack(struct reading_inputs *inputs, struct report *report)
{
    struct loaded_config *loaded = create();
    snapshot_start_recording(&loaded->snapshot);
    snapshot_record(&loaded->snapshot,
                    inputs->path ? (struct span){ inputs->path, strlen(inputs->path) + 1 } : SPAN_EMPTY);
    snapshot_record(&loaded->snapshot, span_of(inputs->extra_lines));
    snapshot_record(&loaded->snapshot, span_of(inputs->service_name));
    snapshot_record(&loaded->snapshot, span_of(inputs->only));
    snapshot_record(&loaded->snapshot, (struct span){ (const char *)&inputs->assumed_workers, sizeof(unsigned) });
    inputs->assumed_workers = read_all(loaded, inputs, report);
    int descriptor = snapshot_seal(&loaded->snapshot);
    if (descriptor < 0) {
        char *message = heap_format("cannot hold the configuration in memory: %s", strerror(errno));
        report_error(report, (struct line_place){ 0 }, message);
        free(message);
    }
    config_free(&loaded->config);
    return descriptor;
}

/* Returns -1 if there are errors. */
static int pack_for_all_workers(struct reading_inputs inputs, struct report *report)
{
    tzset(); /* so that no worker reads the time zone from disk */
    inputs.assumed_workers = 1;
    int descriptor = pack(&inputs, report);
    if (descriptor >= 0 && inputs.assumed_workers != 1) {
        /* The file uses ${process_number}, and only now is it known what that ranges over. */
        close(descriptor);
        report_clear(report);
        descriptor = pack(&inputs, report);
    }
    if (descriptor < 0 || report->error_count == 0)
        return descriptor;
    close(descriptor);
    return -1;
}

const char *config_choose_path(const char *named)
{
    return !named && access(CONFIG_DEFAULT_PATH, F_OK) == 0 ? CONFIG_DEFAULT_PATH : named;
}

int config_pack(const char *path, const char *service_name, diag_sink *sink)
{
    return config_pack_with(path, "", service_name, sink);
}

int config_pack_with(const char *path, const char *extra_lines, const char *service_name, diag_sink *sink)
{
    struct report report = { 0 };
    int descriptor = pack_for_all_workers((struct reading_inputs){ path, extra_lines, service_name, "" }, &report);
    report_print(&report, sink);
    report_clear(&report);
    return descriptor;
}

struct config *config_unpack(int descriptor)
{
    struct config_snapshot snapshot;
    if (!snapshot_start_replay(&snapshot, descriptor))
        return NULL;
    struct span path = snapshot_replay(&snapshot);
    struct reading_inputs inputs = { path.length ? path.data : NULL, snapshot_replay(&snapshot).data };
    inputs.service_name = snapshot_replay(&snapshot).data;
    inputs.only = snapshot_replay(&snapshot).data;
    span_copy(&inputs.assumed_workers, span_first(snapshot_replay(&snapshot), sizeof(unsigned)));

    struct loaded_config *loaded = create();
    loaded->snapshot = snapshot;
    struct report report = { 0 };
    read_all(loaded, &inputs, &report);
    assert(report.error_count == 0 && loaded->snapshot.offset == snapshot.mapping.length);
    report_clear(&report);
    return &loaded->config;
}

struct config *config_load(const char *path, const char *service_name, const char *needed)
{
    struct report report = { 0 };
    int descriptor = pack_for_all_workers((struct reading_inputs){ path, "", service_name, "" }, &report);
    if (descriptor < 0)
        report_print(&report, NULL);
    report_clear(&report);
    if (descriptor < 0 && needed) {
        descriptor = pack_for_all_workers((struct reading_inputs){ path, "", service_name, needed }, &report);
        report_clear(&report);
        if (descriptor >= 0)
            diag_warning("this command does not need those lines and goes on, but a reload or a start would fail");
    }
    if (descriptor < 0)
        return NULL;
    struct config *config = config_unpack(descriptor);
    if (!config)
        diag_error("cannot map the configuration: %s", strerror(errno));
    close(descriptor);
    return config;
}

const struct config *config_share(const struct config *config)
{
    CONTAINER_OF(config, struct loaded_config, config)->references++;
    return config;
}

void config_free(const struct config *config)
{
    struct loaded_config *loaded = CONTAINER_OF(config, struct loaded_config, config);
    if (--loaded->references)
        return;
    hosts_free(&loaded->config.hosts);
    stash_release(&loaded->stash);
    if (loaded->snapshot.is_replay)
        snapshot_unmap(&loaded->snapshot);
    free(loaded);
}
