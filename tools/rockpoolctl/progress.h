/* Tells on standard error how far a long run has come: a bar on a terminal, else a line now and then.
 * A run that is over within half a second shows nothing. */
#pragma once

#include "base/common.h"

struct progress_bar {
    const char *activity;
    uint64_t total; /* 0 if it is not known */
    int64_t started_ms, next_ms;
    bool on_terminal, is_shown;
};

struct progress_bar progress_start(const char *activity, uint64_t total);
void progress_update(struct progress_bar *progress, uint64_t done);

/* Takes the bar off the terminal, for good or to make way for other output. */
void progress_clear(struct progress_bar *progress);
