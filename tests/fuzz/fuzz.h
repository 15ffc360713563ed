/* What every fuzz target has. A target asserts the promises of the code that it feeds; tools/fuzz runs it. */
#pragma once

#include "http/message.h"

/* Each target defines this. The arena is released after each input. */
void fuzz_one(struct span input, struct arena *arena);

/* A copy in a heap block of exactly its size, so that ASan sees a read past it. It lasts until the next input. */
struct span fuzz_isolate(struct span text);

/* A head with the valid "Name: value" lines of text, each value isolated. */
struct http_head fuzz_head(struct span text, struct arena *arena);

/* The path of a file in memory that holds this text. */
const char *fuzz_file(const char *text);

/* Asserts that the fields of head can be written without changing where any line ends. */
void fuzz_check_fields(const struct http_head *head);
