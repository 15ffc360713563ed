#include "progress.h"

#include "base/clock.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum {
    FIRST_AFTER_MS = 500,
    BAR_EVERY_MS = 100,
    LINE_EVERY_MS = 5000,
};

struct progress_bar progress_start(const char *activity, uint64_t total)
{
    clock_update();
    return (struct progress_bar){ activity, total, clock_steady_ms(), clock_steady_ms() + FIRST_AFTER_MS,
                                  isatty(STDERR_FILENO) };
}

void progress_update(struct progress_bar *progress, uint64_t done)
{
    static const char bar[] = "########################";
    clock_update();
    if (clock_steady_ms() < progress->next_ms)
        return;
    progress->next_ms = clock_steady_ms() + (progress->on_terminal ? BAR_EVERY_MS : LINE_EVERY_MS);
    progress_clear(progress);
    double seconds = (double)(clock_steady_ms() - progress->started_ms) / 1000;
    if (progress->total && done) {
        double share = (double)done / (double)progress->total;
        int width = (int)sizeof(bar) - 1;
        fprintf(stderr, "%s [%-*.*s] %3.0f%%, %.0f s left", progress->activity, width, (int)(share * width), bar,
                100 * share, seconds / share - seconds);
    } else {
        fprintf(stderr, "%s: %" PRIu64 " so far, %.0f s", progress->activity, done, seconds);
    }
    progress->is_shown = progress->on_terminal;
    if (!progress->on_terminal)
        fputc('\n', stderr);
}

void progress_clear(struct progress_bar *progress)
{
    if (progress->is_shown)
        fputs("\r\033[K", stderr);
    progress->is_shown = false;
}
