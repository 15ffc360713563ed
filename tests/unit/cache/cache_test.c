/* Runs all the scenarios, and then holds their paths against the table of states. */
#include "scenarios.h"

START_TEST(every_state_and_transition_is_in_a_scenario)
{
    ck_assert_str_eq(paths_not_taken(), "");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    paths_open();
    rig_add_fixture(tests);
    lookup_add_tests(tests);
    admit_add_tests(tests);
    revalidation_add_tests(tests);
    background_add_tests(tests);
    collapse_add_tests(tests);
    stall_add_tests(tests);
    variants_add_tests(tests);
    range_add_tests(tests);
    gap_add_tests(tests);
    fallback_add_tests(tests);
    waiting_add_tests(tests);
    scope_add_tests(tests);
    release_add_tests(tests);
    tcase_add_test(tests, every_state_and_transition_is_in_a_scenario);
    random_add_tests(tests); /* last, since what it comes upon by chance is no scenario */
}
