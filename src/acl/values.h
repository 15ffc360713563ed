/* The kinds of value that ACL types share: how each is read, and how a fact is compared with it. */
#pragma once

#include "acl/acl.h"

extern const struct acl_values address_values, mac_values;                 /* sets */
extern const struct acl_values domain_values, user_values;                 /* sets, for acl_match_host() and _user() */
extern const struct acl_values pattern_values, host_pattern_values;        /* for acl_match_patterns() */
extern const struct acl_values word_values, method_values;                 /* for acl_match_word() */
extern const struct acl_values field_name_values;                          /* likewise */
extern const struct acl_values port_values, status_values, limit_values;   /* for acl_match_number() */
extern const struct acl_values time_values, step_values, ssl_error_values; /* likewise */
extern const struct acl_values component_values, initiator_values;         /* likewise */

enum {
    MINUTES_PER_DAY = 24 * 60 /* a time is a number of minutes since the start of Sunday */
};

enum transaction_component {
    COMPONENT_REQUEST,
    COMPONENT_RESPONSE,
    COMPONENT_LOG_ENTRY,
};

enum transaction_initiator {
    INITIATOR_CLIENT,
    INITIATOR_CERTIFICATE_FETCHING,
    INITIATOR_OTHER, /* Squid's, which start nothing here */
};

enum verdict acl_match_patterns(const struct acl *acl, struct span subject);
enum verdict acl_match_number(const struct acl *acl, uint64_t number);

/* In any letter case. */
enum verdict acl_match_word(const struct acl *acl, struct span word);

/* Against a set or patterns. host is as in a parsed URL; name may have capitals or a final dot, or be empty. */
enum verdict acl_match_host(const struct acl *acl, struct span host);
enum verdict acl_match_raw_host(const struct acl *acl, struct span name);
enum verdict acl_match_user(const struct acl *acl, struct span user);
