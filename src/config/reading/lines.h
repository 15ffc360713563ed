/* Turns files into directives: comments, continued lines, include, if, and the ${process_number} macros. */
#pragma once

#include "config/reading/parser.h"

/* Applies each line of text. file names it in messages, and must last as long as the config. */
void lines_read(struct parser *parser, const char *file, struct span text);
