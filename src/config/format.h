/* Text with % codes, compiled to tokens, and written out for one request. */
#pragma once

#include "acl/facts.h"
#include "acl/stash.h"
#include "config/format_codes.h"

enum format_code {
    FORMAT_LITERAL,
    FORMAT_CONSTANT, /* like a literal, but encoded */
#define CODE(constant, spellings, kind, meaning) FORMAT_##constant,
    FORMAT_CODES(CODE)
#undef CODE
};

/* Every encoding keeps control characters out, so no value can start a line or a field of its own. */
enum format_encoding {
    ENCODE_RAW,
    ENCODE_ESCAPED,        /* what is unsafe in a URL becomes %XX */
    ENCODE_URL,            /* and so does % */
    ENCODE_URL_PART,       /* and so do the characters that divide a URL */
    ENCODE_BRACKETS,       /* for between [ and ] */
    ENCODE_BRACKETS_WORD,  /* and without spaces */
    ENCODE_QUOTED,         /* for between double quotes */
    ENCODE_SHELL,          /* and with them, if it has spaces */
    ENCODE_NAME,           /* a user's name for a helper: as it is, but for spaces of any kind */
    ENCODE_NAME_TO_DECODE, /* and for a % that a helper would decode, making it another's name */
    ENCODE_HTML,
    ENCODE_JSON, /* a string with its quotes, a number, or null */
};

struct format_token {
    enum format_code code;
    enum format_encoding encoding;
    struct span text; /* a literal, or the code's {argument}; it is followed by a NUL */
    uint16_t width_min, width_max;
    bool is_number, pads_with_zeros, aligns_left;
    bool may_be_empty; /* if not, a missing value is a dash */
    bool hides_query;  /* the value ends with its first ? */
};

/* A zeroed format writes nothing. */
struct format {
    struct format_token *tokens;
    size_t count;
};

/* Returns the code in text that is not understood, or nothing. Helpers take ENCODE_URL or ENCODE_SHELL as the
 * usual encoding; with ENCODE_RAW it depends on the code, and on the quotes or brackets around it. */
struct span format_compile(struct format *format, struct stash *stash, struct span text, enum format_encoding usual);

/* The one-letter codes of error pages and deny_info URLs that are the same for every request. */
struct page_constants {
    struct span hostname, contact, product, stylesheet, html_text;
    bool strip_query_terms;
};

/* For an error page, or the URL of a redirect. What is no code stays as it is. */
void format_compile_page(struct format *format, struct stash *stash, struct span text, bool is_url,
                         const struct page_constants *constants);

/* For what follows the request to a helper: users' names are not escaped as they are in logs, unless it says so. */
void format_leave_names_plain(struct format *format);

bool format_uses(const struct format *format, enum format_code code);

/* What the caller knows beyond the facts. It is asked first, for every code. It returns the plain value, which it may
 * build in scratch; or a span without data to leave the code to the facts. Numbers are decimal. */
struct format_values {
    struct span (*value)(void *context, const struct format_token *token, struct text *scratch);
    void *context;
};

/* values may be NULL. Check out->overflowed: a request to a helper must not be sent with a piece left out. */
void format_write(const struct format *format, const struct acl_facts *facts, const struct format_values *values,
                  struct text *out);
