/* One named test of a request, built up by `acl` lines, and the table of its types. */
#pragma once

#include "acl/pattern_list.h"
#include "acl/rules.h"
#include "acl/set_draft.h"

struct number_range {
    uint64_t first, last;
};

/* Which name of a TLS server an ACL looks at. */
enum server_name_choice {
    SERVER_NAME_BEST,
    SERVER_NAME_FROM_CLIENT,
    SERVER_NAME_FROM_SERVER,
    SERVER_NAME_FROM_BOTH,
};

struct acl {
    const char *name;
    const struct acl_type *type;
    struct stash *stash;
    bool ignore_case; /* of user names, or of the patterns added from now on */
    bool no_lookups;
    bool needs_login;
    bool shows_path; /* to the helper of an external ACL */
    bool values_are_known_good;
    enum server_name_choice server_name_choice;
    struct span field_name;

    /* The values, in the one form that the type uses. */
    struct set_draft draft;
    struct span set;
    struct pattern_list patterns;
    struct number_range *ranges;
    size_t range_count;
    struct span *words;
    size_t word_count;
    unsigned pending_days; /* of a time, until its hours are read */
    struct rules members;  /* of a group, which matches if one of these lines does */
    const struct external_acl_type *external;
};

enum acl_trait {
    ACL_ON_URL = 1 << 0,      /* cannot match without a request */
    ACL_WHOLE_LINES = 1 << 1, /* a line of a list file is one value, spaces and all */
    ACL_NAMES_FIELD = 1 << 2, /* the first word names a header field */
    ACL_ON_LOGIN = 1 << 3,
    ACL_TAKES_HOSTS = 1 << 4, /* a host name stands for its addresses as of loading */
};

/* Returns NULL, or what to write instead of value. */
typedef const char *acl_adder(struct acl *acl, struct span value);

/* VERDICT_ALLOW is a match and VERDICT_DENY none. */
typedef enum verdict acl_matcher(const struct acl *acl, struct acl_facts *facts);

/* How values are read and held. */
struct acl_values {
    acl_adder *add;
    void (*compile)(struct set_draft *draft); /* for values that make a set; its result becomes acl->set */
    void (*end_line)(struct acl *acl);
};

struct acl_type {
    const char *name;
    const struct acl_values *values; /* NULL for a group */
    acl_matcher *match;              /* likewise */
    unsigned traits;
};

/* Takes older names too. Returns NULL if there is no such type. */
const struct acl_type *acl_type_find(struct span name);

/* The type of the built-in ACL of that name. */
extern const struct acl_type acl_manager_type;

static inline enum verdict verdict_if(bool condition)
{
    return condition ? VERDICT_ALLOW : VERDICT_DENY;
}
