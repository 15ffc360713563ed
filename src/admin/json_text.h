/* Users' bytes as JSON strings. Controls and bytes that are not ASCII become %XX, so that any bytes make valid JSON,
 * and none can steer a terminal. */
#pragma once

#include "base/span.h"

#include <jansson.h>

json_t *json_text(struct span text);
json_t *json_text_format(const char *format, ...) PRINTF_LIKE(1);
