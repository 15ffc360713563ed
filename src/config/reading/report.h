/* The errors and notices of one reading, held until it is known whether the file loads. A zeroed report is empty. */
#pragma once

#include "base/buffer.h"
#include "base/diag.h"
#include "config/place.h"

enum {
    REPORT_LINES_MAX = 200 /* of each kind */
};

struct report {
    struct buffer errors, notices;
    unsigned error_count, notice_count;
    uint64_t noticed[REPORT_LINES_MAX]; /* hashes */
};

/* A place without a file is left out of the line. */
void report_error(struct report *report, struct line_place place, const char *message);

/* The same words are reported only once. */
void report_notice(struct report *report, struct line_place place, const char *message);

/* Prints the errors, or if there are none the notices. With a NULL sink they go to standard error. */
void report_print(const struct report *report, diag_sink *sink);

void report_clear(struct report *report);
