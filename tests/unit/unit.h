/* What every unit test program has: a main(), checks on spans, and seeded random numbers. */
#pragma once

#include "base/span.h"

#include <check.h>

/* Each program defines this, and adds its tests to tests. */
void unit_add_tests(TCase *tests);

/* Tests that need something of the machine form a part, which runs instead of the others when it is the program's
 * argument. So it is a Meson test of its own, and skipping it hides no other result. */
bool unit_part_is(const char *name);

/* For unit_add_tests(): unless the machine has what is needed, nothing runs and Meson reports a skip. */
void unit_skip_unless(bool is_present, const char *needed);

#define ck_assert_span_eq(actual, expected)                                                                         \
    do {                                                                                                            \
        struct span actual_ = (actual), expected_ = span_of(expected);                                              \
        ck_assert_msg(span_equals(actual_, expected_), "%s is \"%.*s\", not \"%.*s\"", #actual, SPAN_ARGS(actual_), \
                      SPAN_ARGS(expected_));                                                                        \
    } while (0)

/* SplitMix64. Start *state at the test's seed, so that a failure can be repeated. */
uint64_t unit_random(uint64_t *state);
uint64_t unit_random_below(uint64_t *state, uint64_t limit);
