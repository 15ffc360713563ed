/* Builds a page of plain text, of any length, and sends it. */
#pragma once

#include "base/buffer.h"
#include "proxy/serve/transaction.h"

void text_page_add(struct buffer *page, const char *format, ...) PRINTF_LIKE(2);

/* Empties page. */
enum step_result text_page_send(struct transaction *transaction, struct span content_type, struct buffer *page);
