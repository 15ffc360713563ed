/* What web pages and word processors put in place of plain spaces, quotes and dashes. */
#pragma once

#include "config/reading/machine.h"

/* As files_read_text(), but with a space for whatever looks like one, and without what cannot be seen at all. */
machine_question typography_read_text;

/* Reports an error and returns false if word starts with a curly quote or a long dash. Taken as it is, a file's name or
 * a flag would become a value that matches nothing. */
bool typography_check(struct parser *parser, struct span word);
