#include "simulated_clock.h"

#include "base/clock.h"

#include <time.h>

static uint64_t now_ms;

int __wrap_clock_gettime(clockid_t clock, struct timespec *now);

int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    *now = (struct timespec){ (time_t)(now_ms / 1000), (long)(now_ms % 1000 * 1000000) };
    return 0;
}

void simulated_clock_set(uint64_t milliseconds)
{
    now_ms = milliseconds;
    clock_update();
}

void simulated_clock_pass(uint64_t milliseconds)
{
    simulated_clock_set(now_ms + milliseconds);
}
