/* HTTP dates (RFC 9110 5.6.7), as seconds since 1970. */
#pragma once

#include "http/message.h"

#define HTTP_DATE_NONE INT64_MIN

enum {
    HTTP_DATE_BYTES = 29
};

/* Reads any of the three forms; now settles the century of a two-digit year. Returns HTTP_DATE_NONE on failure. */
int64_t http_date_parse(struct span text, int64_t now);

void http_date_format(struct text *out, int64_t seconds);

/* The date in the first line of a field, or HTTP_DATE_NONE. */
int64_t http_head_date(const struct http_head *head, enum http_field_id id, int64_t now);
