/* Each file of scenarios adds its own. */
#pragma once

#include "client.h"

void admit_add_tests(TCase *tests);
void background_add_tests(TCase *tests);
void collapse_add_tests(TCase *tests);
void fallback_add_tests(TCase *tests);
void gap_add_tests(TCase *tests);
void lookup_add_tests(TCase *tests);
void random_add_tests(TCase *tests);
void range_add_tests(TCase *tests);
void release_add_tests(TCase *tests);
void revalidation_add_tests(TCase *tests);
void scope_add_tests(TCase *tests);
void stall_add_tests(TCase *tests);
void variants_add_tests(TCase *tests);
void waiting_add_tests(TCase *tests);

#define BYTES(start, end) ((struct byte_range){ start, end })
#define IF_NONE_MATCH "If-None-Match: \"a\"\r\n"
#define RELOAD "Cache-Control: no-cache\r\n"
#define PRIVATE "Cache-Control: private\r\n"
