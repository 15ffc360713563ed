/* Loads configurations from text, through real files in a folder of the test's own. */
#pragma once

#include "config/config.h"
#include "unit.h"

/* Makes the folder and enters it, and removes it afterwards. */
void loading_add_fixture(TCase *tests);

void write_file(const char *path, const char *text);

/* Loads text as test.conf. Returns NULL if it is refused. */
struct config *try_load(const char *text);

/* Fails the test if text is refused. The result is freed at the next call and when the test ends. */
const struct config *load(const char *text);

/* What the last load printed. */
const char *load_messages(void);

void expect_refusal(const char *text, const char *message);
