#include "proxy/serve/error_page.h"

#include "http/status.h"
#include "proxy/policy/checks.h"

enum {
    PARAGRAPH_BYTES_MAX = 768,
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

static void add_paragraph(struct text *page, const char *start, struct span content)
{
    text_add(page, span_of(start));
    text_add_html(page, span_first(content, PARAGRAPH_BYTES_MAX));
}

static struct span built_in_page(struct request *request, enum failure_kind kind, unsigned status)
{
    struct text page = text_in_arena(&request->arena, PAGE_BYTES_MAX);
    text_add_format(&page,
                    "<!doctype html>\n<html lang=en>\n<meta name=viewport content=\"width=device-width\">\n"
                    "<meta name=color-scheme content=\"light dark\">\n<title>%u %.*s</title>\n"
                    "<body style=\"font:1rem/1.5 system-ui;max-width:40rem;margin:3rem auto;padding:0 1rem\">\n"
                    "<h1>%s</h1>",
                    status, SPAN_ARGS(http_status_reason(status)), pages[kind].title);
    add_paragraph(&page, "\n<p style=overflow-wrap:anywhere><code>", request->url.text);
    add_paragraph(&page, "</code>\n<p>", request->log.error_detail);
    const struct config *config = request->config;
    if (config->pages.cache_mgr)
        add_paragraph(&page, "\n<p>For help, contact ", span_of(config->pages.cache_mgr));
    add_paragraph(&page, "\n<p><small>rockpool on ", span_of(config->visible_hostname));
    text_add(&page, SPAN("</small>\n"));
    return text_span(&page);
}

static struct span fill_in(struct request *request, const struct format *template)
{
    size_t bytes = TEMPLATE_VALUES_BYTES_MAX;
    for (size_t i = 0; i < template->count; i++)
        bytes += template->tokens[i].text.length;
    struct text filled = text_in_arena(&request->arena, bytes);
    checks_write_format(request, template, &filled);
    return text_span(&filled);
}

static struct source *open_redirect(struct text_source *page, struct arena *arena, unsigned status,
                                    struct span location)
{
    struct text field = text_in_arena(arena, 3 * location.length + sizeof("Location: \r\n"));
    text_add(&field, SPAN("Location: "));
    text_add_word(&field, location);
    text_add(&field, SPAN("\r\n"));
    return text_source_open(page, response_generate(status, text_span(&field), SPAN_EMPTY, 0, arena), SPAN_EMPTY);
}

/* The page is the site's own for the error that has been noted, or else for its kind, or else the built-in one. */
static struct source *open_page(struct text_source *page, struct request *request, enum failure_kind kind,
                                unsigned status, struct span fields)
{
    const struct page_settings *settings = &request->config->pages;
    struct span name = request->facts.error_name;
    const struct format *template = pages_template(settings, name);
    if (!template)
        template = pages_template(settings, span_of(pages[kind].squid_name));
    struct text lines = text_in_arena(&request->arena, fields.length + 3 * name.length + 32);
    text_add(&lines, SPAN("X-Squid-Error: "));
    text_add_word(&lines, name);
    text_add(&lines, SPAN(" 0\r\n"));
    text_add(&lines, fields);
    struct span body = template ? fill_in(request, template) : built_in_page(request, kind, status);
    struct span type = SPAN("text/html; charset=utf-8");
    return text_source_open(page, response_generate(status, text_span(&lines), type, body.length, &request->arena),
                            body);
}

struct source *error_page_open(struct text_source *page, struct request *request, const struct failure *failure)
{
    if (failure->kind == FAILURE_CUT)
        return NULL;
    if (failure->kind == FAILURE_REDIRECT)
        return open_redirect(page, &request->arena, failure->status, failure->location);
    const struct denial *denial =
        failure->is_by_rule ? pages_denial(&request->config->pages, &request->facts.trail) : NULL;
    bool names_page = denial && denial->kind == DENIAL_PAGE;
    request->facts.error_name = span_of(names_page ? denial->target : pages[failure->kind].squid_name);
    request->log.error_detail = arena_copy(&request->arena, span_of(failure->cause));
    trace_offer(request);
    TRACE(request, "reply", "%s: %s", request->facts.error_name.data, failure->cause);
    request->cache_status.hit = request->cache_status.stored = false;
    if (!denial || names_page) {
        unsigned status = denial && denial->status ? denial->status : failure->status;
        bool challenges = failure->is_by_rule && failure->status == 407 && status == 407;
        return open_page(page, request, failure->kind, status, challenges ? checks_challenge(request) : SPAN_EMPTY);
    }
    if (denial->kind == DENIAL_RESET)
        return NULL;
    bool is_read = request_method_is(request, SPAN("GET")) || request_method_is(request, SPAN("HEAD"));
    unsigned usual_status = is_read || request->head.minor_version == 0 ? 302 : 307;
    return open_redirect(page, &request->arena, denial->status ? denial->status : usual_status,
                         fill_in(request, &denial->location));
}
