/* What a site shows in place of the built-in error pages. */
#pragma once

#include "acl/rules.h"
#include "config/format.h"
#include "config/place.h"

struct page_template {
    const char *name; /* Squid's, such as ERR_ACCESS_DENIED */
    struct format html;
};

enum denial_kind {
    DENIAL_PAGE, /* the template of that name, or if there is none the built-in page */
    DENIAL_REDIRECT,
    DENIAL_RESET, /* of the connection */
};

/* One deny_info line. */
struct denial {
    enum denial_kind kind;
    unsigned status;    /* 0 if it was not given: 403 or 407 for a page, 302 for GET and HEAD, and else 307 */
    const char *target; /* the page's name or the URL */
    struct format location;
    const char **acl_names;
    size_t acl_count;
    struct line_place place;
};

struct page_settings {
    const char *error_directory;
    const char *stylesheet; /* the path */
    const char *html_text;
    const char *cache_mgr; /* whom to contact, or NULL */
    bool suppress_version;
    struct page_template *templates;
    size_t template_count;
    struct denial *denials;
    size_t denial_count;
};

/* The site's own page for that error, or NULL. */
const struct format *pages_template(const struct page_settings *settings, struct span name);

/* The deny_info line for the check that has just denied, or NULL. */
const struct denial *pages_denial(const struct page_settings *settings, const struct acl_trail *trail);
