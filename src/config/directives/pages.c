/* The directives about error pages. */
#include "base/files.h"
#include "config/directives/acls.h"
#include "config/reading/machine.h"

/* Where Squid looks for a page that error_directory lacks. */
#define SQUID_TEMPLATES "/usr/share/squid/errors/templates"

static void parse_deny_info(struct parser *parser, void *field)
{
    struct page_settings *pages = field;
    struct span target;
    if (!parser_string(parser, "a page or a URL", &target))
        return;
    struct denial denial = { .place = parser->place };
    struct span after_status = target;
    uint64_t status = 0;
    if (span_contains(target, ':') && span_parse_number(span_cut(&after_status, ':'), &status))
        target = after_status;
    if (span_equals(target, SPAN("TCP_RESET")))
        denial.kind = DENIAL_RESET;
    else if (span_contains(target, ':') || status / 100 == 3)
        denial.kind = DENIAL_REDIRECT;
    if (!target.length || status > 599 ||
        (status && (status < 200 || (status / 100 == 3) != (denial.kind == DENIAL_REDIRECT)))) {
        parser_error(
            parser,
            "write a URL, perhaps after a 3xx status and a colon, or a page's name, perhaps after another status");
        return;
    }
    denial.status = (unsigned)status;
    denial.target = target.data;
    for (struct span name; parser_next(parser, &name);)
        *STASH_APPEND(parser->stash, denial.acl_names, denial.acl_count) = stash_string(parser->stash, name);
    if (denial.acl_count == 0)
        parser_reject(parser, SPAN_EMPTY, "at least one ACL");
    *STASH_APPEND(parser->stash, pages->denials, pages->denial_count) = denial;
}

static void parse_error_directory(struct parser *parser, void *field)
{
    const char **folder = field;
    if (parser_path(parser, folder) && *folder &&
        !span_equals(machine_try(parser, machine_file_kind, *folder), SPAN("folder")))
        parser_notice(parser, "%s is no folder, so the built-in error pages are used", *folder);
}

static void parse_contact(struct parser *parser, void *field)
{
    struct span contact;
    if (parser_string(parser, "an address", &contact))
        *(const char **)field = contact.data;
    parser->rest = SPAN_EMPTY;
}

static const struct directive directives[] = {
    { "deny_info", "[STATUS:]PAGE|[STATUS:]URL|TCP_RESET ACL...", parse_deny_info, AT(pages), NULL,
      "Replaces the usual error page for a denied request, if one of these ACLs was the last that was tested. The "
      "client gets PAGE from the error_directory, or a redirect to URL. With TCP_RESET, its connection is closed "
      "without a response. See ERROR PAGES." },
    { "error_directory", "FOLDER", parse_error_directory, AT(pages.error_directory), NULL,
      "A folder of error pages to show instead of the built-in ones. The files have Squid's names, such as "
      "ERR_ACCESS_DENIED; see ERROR PAGES." },
    { "err_page_stylesheet", "FILE|none", parse_path, AT(pages.stylesheet), "/etc/squid/errorpage.css",
      "A style sheet that takes the place of %l in your own error pages, if the file exists." },
    { "err_html_text", "HTML", parse_text, AT(pages.html_text), NULL,
      "The text that takes the place of %L in your own error pages." },
    { "cache_mgr", "ADDRESS", parse_contact, AT(pages.cache_mgr), NULL,
      "The address that error pages tell people to contact." },
    { "httpd_suppress_version_string", "on|off", parse_switch, AT(pages.suppress_version), "off",
      "With on, rockpool leaves its version out of header fields and error pages." },
    { 0 },
};

static bool add_template(struct parser *parser, const char *folder, const char *name,
                         const struct page_constants *constants)
{
    struct page_settings *pages = &parser->config->pages;
    if (pages_template(pages, span_of(name)))
        return true;
    const char *path = name[0] == '/' ? name : stash_format(parser->stash, "%s/%s", folder, name);
    struct span text = machine_try(parser, files_read_text, path);
    if (text.data) {
        struct page_template *page = STASH_APPEND(parser->stash, pages->templates, pages->template_count);
        page->name = name;
        format_compile_page(&page->html, parser->stash, text, false, constants);
    }
    return text.data;
}

static void finish_denial(struct parser *parser, struct denial *denial, const struct page_constants *constants)
{
    const char *folder = parser->config->pages.error_directory;
    parser->place = denial->place;
    for (size_t i = 0; i < denial->acl_count; i++)
        if (!acls_find(parser, span_of(denial->acl_names[i])))
            parser_notice(parser, "there is no ACL named %s, so this deny_info is never used for it",
                          denial->acl_names[i]);
    if (denial->kind == DENIAL_REDIRECT)
        format_compile_page(&denial->location, parser->stash, span_of(denial->target), true, constants);
    else if (denial->kind == DENIAL_PAGE && !(folder && add_template(parser, folder, denial->target, constants)) &&
             strcmp(denial->target, "ERR_ACCESS_DENIED") != 0 &&
             !add_template(parser, SQUID_TEMPLATES, denial->target, constants))
        parser_notice(parser, "there is no page %s in the error_directory, so the built-in one is used",
                      denial->target);
}

static void finish(struct parser *parser)
{
    struct page_settings *pages = &parser->config->pages;
    if (!pages->error_directory && !pages->denial_count)
        return;
    struct page_constants constants = {
        .hostname = span_of(parser->config->visible_hostname),
        .contact = span_of(pages->cache_mgr ? pages->cache_mgr : "webmaster"),
        .product = pages->suppress_version ? SPAN("rockpool") : SPAN("rockpool/" ROCKPOOL_VERSION),
        .stylesheet = pages->stylesheet ? machine_try(parser, files_read_text, pages->stylesheet) : SPAN_EMPTY,
        .html_text = span_of(pages->html_text ? pages->html_text : ""),
        .strip_query_terms = parser->config->strip_query_terms,
    };
    struct span paths = SPAN_EMPTY;
    if (pages->error_directory)
        paths =
            machine_try(parser, machine_file_names, stash_format(parser->stash, "%s/ERR_*", pages->error_directory));
    while (paths.length)
        add_template(parser, pages->error_directory, basename(stash_string(parser->stash, span_cut(&paths, '\n'))),
                     &constants);
    for (size_t i = 0; i < pages->denial_count; i++)
        finish_denial(parser, &pages->denials[i], &constants);
}

const struct topic page_topic = { "Error pages", directives, NULL, finish };
