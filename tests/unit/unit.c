#include "unit.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TEST_SECONDS_MAX = 300,
    EXIT_SKIPPED = 77
};

static const char *part, *lacking;
static bool part_is_known;

bool unit_part_is(const char *name)
{
    bool matches = part && strcmp(part, name) == 0;
    part_is_known |= matches;
    return matches;
}

void unit_skip_unless(bool is_present, const char *needed)
{
    if (!is_present)
        lacking = needed;
}

uint64_t unit_random(uint64_t *state)
{
    uint64_t mixed = *state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94d049bb133111eb);
    return mixed ^ mixed >> 31;
}

uint64_t unit_random_below(uint64_t *state, uint64_t limit)
{
    return unit_random(state) % limit;
}

static int run(SRunner *runner)
{
    if (part && !part_is_known) {
        printf("There is no part named %s.\n", part);
        return EXIT_FAILURE;
    }
    if (lacking) {
        printf("Skipped: it needs %s.\n", lacking);
        return EXIT_SKIPPED;
    }
    srunner_run_all(runner, CK_ENV);
    return srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argument_count, char **arguments)
{
    part = arguments[1];
    TCase *tests = tcase_create("tests");
    tcase_set_timeout(tests, TEST_SECONDS_MAX);
    unit_add_tests(tests);
    Suite *suite = suite_create(basename(arguments[0]));
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    int status = run(runner);
    srunner_free(runner);
    return status;
}
