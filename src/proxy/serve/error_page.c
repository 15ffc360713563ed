#include "proxy/serve/error_page.h"

#include "base/clock.h"
#include "http/status.h"
#include "proxy/policy/checks.h"

enum {
    URL_SHOWN_BYTES_MAX = 512,
    PAGE_BYTES_MAX = 16384,
    TEMPLATE_VALUES_BYTES_MAX = 65536, /* what does not fit is left out */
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
    if (transaction->log.status)
        return STEP_FINISHED;
    transaction->body_allowance = UINT64_MAX;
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

enum step_result own_redirect_send(struct transaction *transaction, unsigned status, struct span location)
{
    struct text field = text_in_arena(&transaction->arena, 3 * location.length + sizeof("Location: \r\n"));
    text_add(&field, SPAN("Location: "));
    text_add_word(&field, location);
    text_add(&field, SPAN("\r\n"));
    return own_reply_send(transaction, status, text_span(&field), SPAN_EMPTY, SPAN_EMPTY);
}

static void add_paragraph(struct text *page, const char *start, struct span content)
{
    text_add(page, span_of(start));
    text_add_html(page, span_first(content, URL_SHOWN_BYTES_MAX));
}

static struct span built_in_page(struct transaction *transaction, enum failure_kind kind, unsigned status)
{
    struct text page = text_in_arena(&transaction->arena, PAGE_BYTES_MAX);
    text_add_format(&page,
                    "<!doctype html>\n<html lang=en>\n<meta name=viewport content=\"width=device-width\">\n"
                    "<meta name=color-scheme content=\"light dark\">\n<title>%u %.*s</title>\n"
                    "<body style=\"font:1rem/1.5 system-ui;max-width:40rem;margin:3rem auto;padding:0 1rem\">\n"
                    "<h1>%s</h1>",
                    status, SPAN_ARGS(http_status_reason(status)), pages[kind].title);
    add_paragraph(&page, "\n<p style=overflow-wrap:anywhere><code>", transaction->url.text);
    add_paragraph(&page, "</code>\n<p>", transaction->error_detail);
    const struct config *config = transaction->config;
    if (config->pages.cache_mgr)
        add_paragraph(&page, "\n<p>For help, contact ", span_of(config->pages.cache_mgr));
    add_paragraph(&page, "\n<p><small>rockpool on ", span_of(config->visible_hostname));
    text_add(&page, SPAN("</small>\n"));
    return text_span(&page);
}

static struct span fill_in(struct transaction *transaction, const struct format *template)
{
    size_t bytes = TEMPLATE_VALUES_BYTES_MAX;
    for (size_t i = 0; i < template->count; i++)
        bytes += template->tokens[i].text.length;
    struct text filled = text_in_arena(&transaction->arena, bytes);
    checks_write_format(transaction, template, &filled);
    return text_span(&filled);
}

static void note_error(struct transaction *transaction, const char *name, const char *cause)
{
    transaction->facts.error_name = span_of(name);
    transaction->error_detail = arena_copy(&transaction->arena, span_of(cause));
    transaction->log.hit = transaction->log.stored = false;
}

/* The page is the site's own for the error that has been noted, or else for its kind, or else the built-in one. */
static enum step_result send_page(struct transaction *transaction, enum failure_kind kind, unsigned status,
                                  struct span fields)
{
    const struct page_settings *settings = &transaction->config->pages;
    struct span name = transaction->facts.error_name;
    const struct format *template = pages_template(settings, name);
    if (!template)
        template = pages_template(settings, span_of(pages[kind].squid_name));
    struct text lines = text_in_arena(&transaction->arena, fields.length + 3 * name.length + 32);
    text_add(&lines, SPAN("X-Squid-Error: "));
    text_add_word(&lines, name);
    text_add(&lines, SPAN(" 0\r\n"));
    text_add(&lines, fields);
    return own_reply_send(transaction, status, text_span(&lines), SPAN("text/html; charset=utf-8"),
                          template ? fill_in(transaction, template) : built_in_page(transaction, kind, status));
}

enum step_result error_page_send(struct transaction *transaction, enum failure_kind kind, unsigned status,
                                 const char *cause)
{
    if (kind == FAILURE_FORWARDING_DENIED) /* by miss_access, for which deny_info holds too */
        return denial_send(transaction, kind, status, SPAN_EMPTY, cause);
    note_error(transaction, pages[kind].squid_name, cause);
    return send_page(transaction, kind, status, SPAN_EMPTY);
}

enum step_result denial_send(struct transaction *transaction, enum failure_kind kind, unsigned status,
                             struct span fields, const char *cause)
{
    const struct denial *denial = pages_denial(&transaction->config->pages, &transaction->facts.trail);
    note_error(transaction, denial && denial->kind == DENIAL_PAGE ? denial->target : pages[kind].squid_name, cause);
    if (!denial || denial->kind == DENIAL_PAGE) {
        bool keeps_status = !denial || !denial->status || denial->status == status;
        return send_page(transaction, kind, keeps_status ? status : denial->status, keeps_status ? fields : SPAN_EMPTY);
    }
    if (denial->kind == DENIAL_RESET)
        return STEP_FINISHED;
    bool is_read = transaction_method_is(transaction, SPAN("GET")) || transaction_method_is(transaction, SPAN("HEAD"));
    unsigned usual_status = is_read || transaction->request.minor_version == 0 ? 302 : 307;
    return own_redirect_send(transaction, denial->status ? denial->status : usual_status,
                             fill_in(transaction, &denial->location));
}
