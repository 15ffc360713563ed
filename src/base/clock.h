/* The time as of this thread's last clock_update(), so that asking for it costs nothing. */
#pragma once

#include "base/common.h"

void clock_update(void);

/* Since some fixed moment; the same in every process, and never set back. */
int64_t clock_steady_ns(void);
int64_t clock_steady_ms(void);

/* Since 1970. */
int64_t clock_wall_ms(void);
int64_t clock_wall_seconds(void);

/* Blocks. Not for workers. */
void clock_sleep_ms(unsigned milliseconds);
