#include "config/reading/report.h"

#include "base/hash.h"
#include "base/heap.h"

#include <stdio.h>

static void add_line(struct buffer *lines, struct line_place place, const char *level, const char *message)
{
    char *line = place.file ? heap_format("%s:%u: %s%s", place.file, place.line, level, message)
                            : heap_format("%s%s", level, message);
    diag_make_printable(line);
    buffer_append(lines, span_of(line));
    buffer_append(lines, SPAN("\n"));
    free(line);
}

void report_error(struct report *report, struct line_place place, const char *message)
{
    if (report->error_count > REPORT_LINES_MAX)
        return;
    bool is_shown = report->error_count++ < REPORT_LINES_MAX;
    add_line(&report->errors, place, "error: ", is_shown ? message : "this and further errors are not shown");
}

void report_notice(struct report *report, struct line_place place, const char *message)
{
    uint64_t hash = hash64(span_of(message), 0);
    for (unsigned i = 0; i < report->notice_count; i++)
        if (report->noticed[i] == hash)
            return;
    if (report->notice_count < REPORT_LINES_MAX) {
        report->noticed[report->notice_count++] = hash;
        add_line(&report->notices, place, "notice: ", message);
    }
}

void report_print(const struct report *report, diag_sink *sink)
{
    for (struct span rest = buffer_span(report->error_count ? &report->errors : &report->notices); rest.length;) {
        struct span line = span_cut(&rest, '\n');
        line.length++;
        if (sink)
            sink(line);
        else
            fwrite(line.data, 1, line.length, stderr);
    }
}

void report_clear(struct report *report)
{
    buffer_clear(&report->errors);
    buffer_clear(&report->notices);
    report->error_count = report->notice_count = 0;
}
