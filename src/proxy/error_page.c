#include "proxy/error_page.h"

#include "base/clock.h"
#include "http/status.h"

enum {
    URL_SHOWN_BYTES_MAX = 512,
    PAGE_BYTES_MAX = 16384
};

static const struct {
    const char *squid_name, *title;
} pages[] = {
#define FAILURE(constant, squid_name, title) [FAILURE_##constant] = { squid_name, title },
    FAILURES(FAILURE)
#undef FAILURE
};

enum step_result own_reply_send(struct transaction *transaction, unsigned status, struct span fields,
                                struct span content_type, struct span body)
{
    if (transaction->outcome.status)
        return STEP_FINISHED;
    struct text lines = text_in_arena(&transaction->arena, fields.length + content_type.length + 128);
    text_add(&lines, SPAN("Date: "));
    http_date_format(&lines, clock_wall_seconds());
    text_add(&lines, SPAN("\r\nCache-Control: no-store\r\n"));
    if (content_type.length)
        http_write_field(&lines, SPAN("Content-Type"), content_type);
    text_add(&lines, fields);
    struct reply reply = {
        .status = status,
        .minor_version = 1,
        .reason = http_status_reason(status),
        .content_type = content_type,
        .fields = text_span(&lines),
        .length = body.length,
        .age = REPLY_NO_AGE,
    };
    reply_start(transaction, &reply, body, true);
    return STEP_FINISHED;
}

enum step_result error_page_send(struct transaction *transaction, enum failure_kind kind, unsigned status,
                                 const char *cause)
{
    char storage[PAGE_BYTES_MAX];
    struct text page = TEXT_IN(storage);
    text_add_format(&page,
                    "<!doctype html>\n<html lang=en>\n<meta name=viewport content=\"width=device-width\">\n"
                    "<meta name=color-scheme content=\"light dark\">\n<title>%u %.*s</title>\n"
                    "<body style=\"font:1rem/1.5 system-ui;max-width:40rem;margin:3rem auto;padding:0 1rem\">\n"
                    "<h1>%s</h1>\n<p style=overflow-wrap:anywhere><code>",
                    status, SPAN_ARGS(http_status_reason(status)), pages[kind].title);
    text_add_html(&page, span_first(transaction->url.text, URL_SHOWN_BYTES_MAX));
    text_add(&page, SPAN("</code>\n<p>"));
    text_add_html(&page, span_first(span_of(cause), URL_SHOWN_BYTES_MAX));
    text_add(&page, SPAN("\n<p><small>rockpool on "));
    text_add_html(&page, span_of(transaction->config->visible_hostname));
    text_add(&page, SPAN("</small>\n"));

    char field_storage[64];
    struct text field = TEXT_IN(field_storage);
    text_add_format(&field, "X-Squid-Error: %s 0\r\n", pages[kind].squid_name);
    transaction->outcome.hit = transaction->outcome.stored = false;
    return own_reply_send(transaction, status, text_span(&field), SPAN("text/html; charset=utf-8"), text_span(&page));
}
