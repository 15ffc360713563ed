/* HTTP dates (RFC 9110 5.6.7), as seconds since 1970. */
#pragma once

#include "base/text.h"

#define HTTP_DATE_NONE INT64_MIN

enum {
    HTTP_DATE_BYTES = 29
};

/* Reads any of the three forms; now settles the century of a two-digit year. Returns HTTP_DATE_NONE on failure. */
int64_t http_date_parse(struct span text, int64_t now);

void http_date_format(struct text *out, int64_t seconds);
