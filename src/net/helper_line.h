/* The lines of Squid's helper protocol: words on their way to a helper, and its replies. Does no I/O. */
#pragma once

#include "base/text.h"

/* The longest request or reply: room for a URL of the greatest length with every byte escaped. */
#define HELPER_LINE_BYTES_MAX (120 * KIB)

enum helper_verdict {
    HELPER_BROKEN, /* BH, a malformed reply or none at all; a zeroed reply lets nobody in */
    HELPER_OK,
    HELPER_ERR,
    HELPER_OLD_STYLE, /* no verdict, but what the dialect allows in place of one; rest is that word alone */
};

/* What older helpers of each kind say without a verdict. */
enum helper_dialect {
    DIALECT_VERDICTS, /* nothing */
    DIALECT_DIGEST,   /* the hash of a password */
    DIALECT_STORE_ID, /* a URL; or a dash or an empty line, for which rest is empty */
    DIALECT_REWRITER, /* those, "302:URL", the host:port of a CONNECT, or pairs that give a URL */
};

struct helper_pair {
    struct span key;
    struct span value; /* unquoted or percent-decoded; it holds no NUL or line end */
    const struct helper_pair *next;
};

struct helper_reply {
    enum helper_verdict verdict;
    const struct helper_pair *pairs; /* in the order of the line */
    struct span rest;                /* what follows the verdict and the pairs, as in "ERR Wrong password" */
    bool is_nonsense;                /* the line is malformed, or no reply in the dialect */
};

/* line has no channel id and no line end. The reply lies in the arena. */
struct helper_reply helper_reply_parse(struct span line, enum helper_dialect dialect, struct arena *arena);

/* The first value for key, or empty. */
struct span helper_reply_value(const struct helper_reply *reply, struct span key);

/* Adds users' text so that the helper decodes it as exactly one word. It escapes what Squid does, and takes up to
 * three bytes for one. */
void helper_line_add_word(struct text *line, struct span word);

/* Whether text can travel as one line: it has no NUL or line end, and is not too long. */
bool helper_line_is_valid(struct span text);
