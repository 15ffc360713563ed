#include "admin/text_page.h"

#include "proxy/serve/respond.h"

#include <stdarg.h>
#include <stdio.h>

void text_page_add(struct buffer *page, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    va_start(arguments, format);
    vsnprintf(buffer_reserve(page, length + 1), length + 1, format, arguments);
    va_end(arguments);
    buffer_commit(page, length);
}

enum step_result text_page_send(struct transaction *transaction, struct span content_type, struct buffer *page)
{
    respond_with_text(transaction, 200, SPAN("X-Content-Type-Options: nosniff\r\n"), content_type, buffer_span(page));
    buffer_clear(page);
    return STEP_FINISHED;
}
