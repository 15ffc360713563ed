/* One named test of a request, built up by `acl` lines. */
#pragma once

#include "acl/address_set.h"
#include "acl/domain_set.h"
#include "acl/pattern.h"
#include "http/url.h"

/* What the tests look at. Matching does no I/O: where a fact is missing, it asks the caller to find it. */
struct acl_facts {
    struct ip_address client;
    struct span method;
    const struct url *url;
    struct arena *arena;
    bool destination_resolved; /* if so, no destinations means that the name has none */
    const struct ip_address *destinations;
    size_t destination_count;
};

enum acl_match {
    ACL_NO_MATCH,
    ACL_MATCH,
    ACL_NEEDS_DESTINATION,
    ACL_UNDECIDABLE,
};

struct port_range {
    uint16_t first, last;
};

struct acl {
    char *name;
    const struct acl_type *type;
    bool ignore_case; /* for patterns added from now on */
    struct address_set addresses;
    struct domain_set domains;
    struct port_range *ports;
    size_t port_count;
    char **words;
    size_t word_count;
    struct pattern **patterns;
    size_t pattern_count;
};

struct acl_type {
    const char *name;
    /* Returns NULL, or what to write instead of value. */
    const char *(*add)(struct acl *acl, struct span value);
    enum acl_match (*match)(const struct acl *acl, const struct acl_facts *facts);
};

/* Ends with a row without a name. */
extern const struct acl_type acl_types[];

/* Call once, after the last value is added and before the first match. */
void acl_finish(struct acl *acl);

/* Frees the structure too. */
void acl_free(struct acl *acl);
