#include "base/clock.h"

#include <time.h>

enum {
    NS_PER_MS = 1000000
};

static _Thread_local int64_t steady_ns, wall_offset_ns, offset_checked_ns;

static int64_t read_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

void clock_update(void)
{
    steady_ns = read_ns(CLOCK_MONOTONIC);
    if (steady_ns - offset_checked_ns > NS_PER_MS) {
        wall_offset_ns = read_ns(CLOCK_REALTIME) - steady_ns;
        offset_checked_ns = steady_ns;
    }
}

int64_t clock_steady_ns(void)
{
    return steady_ns;
}

int64_t clock_steady_ms(void)
{
    return steady_ns / NS_PER_MS;
}

int64_t clock_wall_ms(void)
{
    return (steady_ns + wall_offset_ns) / NS_PER_MS;
}

int64_t clock_wall_seconds(void)
{
    return clock_wall_ms() / 1000;
}

void clock_sleep_ms(unsigned milliseconds)
{
    struct timespec pause = { milliseconds / 1000, (long)(milliseconds % 1000) * NS_PER_MS };
    nanosleep(&pause, NULL);
    clock_update();
}
