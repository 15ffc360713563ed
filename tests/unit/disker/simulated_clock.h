/* Stands in for the system's clock in a program that is linked with --wrap=clock_gettime. */
#pragma once

#include "base/common.h"

/* Both call clock_update(). */
void simulated_clock_set(uint64_t milliseconds);
void simulated_clock_pass(uint64_t milliseconds);
