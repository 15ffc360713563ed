#include "acl/acl.h"

#include "base/heap.h"
#include "http/message.h"

#include <stdio.h>

static enum acl_match match_if(bool matches)
{
    return matches ? ACL_MATCH : ACL_NO_MATCH;
}

static const char *add_address(struct acl *acl, struct span value)
{
    if (address_set_add(&acl->addresses, value))
        return NULL;
    return "write an address, a network such as 192.0.2.0/24, or a range such as 192.0.2.1-192.0.2.9";
}

static enum acl_match match_source(const struct acl *acl, const struct acl_facts *facts)
{
    return match_if(address_set_contains(&acl->addresses, &facts->client));
}

static enum acl_match match_destination(const struct acl *acl, const struct acl_facts *facts)
{
    if (facts->url->host_is_address)
        return match_if(address_set_contains(&acl->addresses, &facts->url->address));
    if (!facts->destination_resolved)
        return ACL_NEEDS_DESTINATION;
    for (size_t i = 0; i < facts->destination_count; i++)
        if (address_set_contains(&acl->addresses, &facts->destinations[i]))
            return ACL_MATCH;
    return ACL_NO_MATCH;
}

static const char *add_domain(struct acl *acl, struct span value)
{
    char storage[ADDRESS_TEXT_BYTES];
    struct ip_address address;
    if (span_contains(value, ':') && address_parse(value, &address)) {
        struct text as_in_url = TEXT_IN(storage);
        address_format_as_host(&as_in_url, &address);
        value = text_span(&as_in_url);
    }
    return domain_set_add(&acl->domains, value) ? NULL : "write a host name of up to 255 bytes, such as .example.org";
}

static enum acl_match match_domain(const struct acl *acl, const struct acl_facts *facts)
{
    return match_if(domain_set_contains(&acl->domains, facts->url->host));
}

static const char *add_ports(struct acl *acl, struct span value)
{
    bool is_range = span_contains(value, '-');
    struct span first_text = span_cut(&value, '-');
    uint64_t first, last;
    if (!span_parse_number(first_text, &first) || !span_parse_number(is_range ? value : first_text, &last) ||
        first > last || last > UINT16_MAX)
        return "write a port up to 65535, or a range such as 1025-65535";
    *ARRAY_APPEND(acl->ports, acl->port_count) = (struct port_range){ (uint16_t)first, (uint16_t)last };
    return NULL;
}

static enum acl_match match_port(const struct acl *acl, const struct acl_facts *facts)
{
    for (size_t i = 0; i < acl->port_count; i++)
        if (facts->url->port >= acl->ports[i].first && facts->url->port <= acl->ports[i].last)
            return ACL_MATCH;
    return ACL_NO_MATCH;
}

static const char *add_method(struct acl *acl, struct span value)
{
    if (!http_is_token(value))
        return "write a method such as GET";
    *ARRAY_APPEND(acl->words, acl->word_count) = heap_string(value);
    return NULL;
}

static enum acl_match match_method(const struct acl *acl, const struct acl_facts *facts)
{
    for (size_t i = 0; i < acl->word_count; i++)
        if (span_equals_nocase(span_of(acl->words[i]), facts->method))
            return ACL_MATCH;
    return ACL_NO_MATCH;
}

static const char *add_pattern(struct acl *acl, struct span value)
{
    static char advice[PATTERN_PROBLEM_BYTES + 64];
    char problem[PATTERN_PROBLEM_BYTES];
    struct pattern *pattern = pattern_compile(value, acl->ignore_case, problem);
    if (!pattern) {
        snprintf(advice, sizeof(advice), "%s; write a regular expression", problem);
        return advice;
    }
    *ARRAY_APPEND(acl->patterns, acl->pattern_count) = pattern;
    return NULL;
}

/* The subject is decoded first, so that %61dmin does not get round a rule about admin. */
static enum acl_match match_patterns(const struct acl *acl, struct span subject, struct arena *arena)
{
    subject = url_decode(subject, arena);
    for (size_t i = 0; i < acl->pattern_count; i++) {
        enum pattern_result result = pattern_match(acl->patterns[i], subject);
        if (result != PATTERN_NO_MATCH)
            return result == PATTERN_MATCH ? ACL_MATCH : ACL_UNDECIDABLE;
    }
    return ACL_NO_MATCH;
}

static enum acl_match match_url(const struct acl *acl, const struct acl_facts *facts)
{
    return match_patterns(acl, facts->url->text, facts->arena);
}

static enum acl_match match_path(const struct acl *acl, const struct acl_facts *facts)
{
    return facts->url->path.length ? match_patterns(acl, facts->url->path, facts->arena) : ACL_NO_MATCH;
}

const struct acl_type acl_types[] = {
    { "src", add_address, match_source },         { "dst", add_address, match_destination },
    { "dstdomain", add_domain, match_domain },    { "port", add_ports, match_port },
    { "method", add_method, match_method },       { "url_regex", add_pattern, match_url },
    { "urlpath_regex", add_pattern, match_path }, { 0 },
};

void acl_finish(struct acl *acl)
{
    address_set_finish(&acl->addresses);
    domain_set_finish(&acl->domains);
}

void acl_free(struct acl *acl)
{
    address_set_free(&acl->addresses);
    domain_set_free(&acl->domains);
    for (size_t i = 0; i < acl->word_count; i++)
        free(acl->words[i]);
    for (size_t i = 0; i < acl->pattern_count; i++)
        pattern_free(acl->patterns[i]);
    free(acl->words);
    free(acl->patterns);
    free(acl->ports);
    free(acl->name);
    free(acl);
}
