/* ACL values that come down to ranges of numbers: ports, statuses, times, and names from a fixed list. */
#include "acl/values.h"

#include <openssl/x509_vfy.h>

enum {
    WEEKDAYS = 0x3e,
};

static const char *add_range(struct acl *acl, uint64_t first, uint64_t last)
{
    *STASH_APPEND(acl->stash, acl->ranges, acl->range_count) = (struct number_range){ first, last };
    return NULL;
}

enum verdict acl_match_number(const struct acl *acl, uint64_t number)
{
    for (size_t i = 0; i < acl->range_count; i++)
        if (number >= acl->ranges[i].first && number <= acl->ranges[i].last)
            return VERDICT_ALLOW;
    return VERDICT_DENY;
}

/* N, N-M, or N- for everything from N on. */
static const char *add_numbers(struct acl *acl, struct span value, uint64_t most, const char *advice)
{
    bool is_range = span_contains(value, '-');
    uint64_t first, last = most;
    if (!span_parse_number(span_cut(&value, '-'), &first) || (value.length && !span_parse_number(value, &last)) ||
        first > last || last > most)
        return advice;
    return add_range(acl, first, is_range ? last : first);
}

static const char *add_ports(struct acl *acl, struct span value)
{
    return add_numbers(acl, value, UINT16_MAX, "write a port up to 65535, or a range such as 1025-65535");
}

const struct acl_values port_values = { add_ports };

static const char *add_statuses(struct acl *acl, struct span value)
{
    return add_numbers(acl, value, 999, "write a status such as 404, or a range such as 400-403 or 500-");
}

const struct acl_values status_values = { add_statuses };

static const char *add_limit(struct acl *acl, struct span value)
{
    uint64_t limit;
    if (!span_parse_number(value, &limit) || limit > UINT32_MAX)
        return "write a number of connections";
    return add_range(acl, limit + 1, UINT64_MAX);
}

const struct acl_values limit_values = { add_limit };

static void add_hours(struct acl *acl, uint64_t first, uint64_t last)
{
    for (unsigned day = 0; day < 7; day++)
        if (acl->pending_days == 0 || acl->pending_days >> day & 1)
            add_range(acl, day * MINUTES_PER_DAY + first, day * MINUTES_PER_DAY + last);
    acl->pending_days = 0;
}

static bool parse_time_of_day(struct span text, uint64_t *minutes)
{
    uint64_t hours;
    if (!span_parse_number(span_cut(&text, ':'), &hours) || !span_parse_number(text, minutes) || hours > 24 ||
        *minutes > 59)
        return false;
    *minutes += hours * 60;
    return *minutes <= MINUTES_PER_DAY;
}

static const char *add_time(struct acl *acl, struct span value)
{
    static const char days[] = "smtwhfad";
    if (ascii_is_digit(value.data[0])) {
        uint64_t first, last;
        if (!parse_time_of_day(span_cut(&value, '-'), &first) || !parse_time_of_day(value, &last) || first > last)
            return "write hours such as 08:30-17:00, and split those that pass midnight in two";
        add_hours(acl, first, MIN(last, MINUTES_PER_DAY - 1));
        return NULL;
    }
    for (size_t i = 0; i < value.length; i++) {
        const char *day = memchr(days, ascii_lower(value.data[i]), sizeof(days) - 1);
        if (!day)
            return "write days as letters from SMTWHFA, which starts on Sunday, or D for Monday to Friday";
        acl->pending_days |= *day == 'd' ? WEEKDAYS : 1U << (day - days);
    }
    return NULL;
}

static void end_time_line(struct acl *acl)
{
    if (acl->pending_days)
        add_hours(acl, 0, MINUTES_PER_DAY - 1);
}

const struct acl_values time_values = { add_time, NULL, end_time_line };

struct named_number {
    const char *name;
    int number;
};

/* A name with several rows stands for all their numbers. */
static const char *add_named(struct acl *acl, struct span value, const struct named_number *row, const char *advice)
{
    for (; row->name; row++)
        if (span_equals_nocase(span_of(row->name), value))
            advice = add_range(acl, (uint64_t)row->number, (uint64_t)row->number);
    return advice;
}

static const char *add_step(struct acl *acl, struct span value)
{
    static const struct named_number steps[] = {
        { "SslBump1", BUMP_STEP_1 },
        { "SslBump2", BUMP_STEP_2 },
        { "SslBump3", BUMP_STEP_3 },
        { 0 },
    };
    return add_named(acl, value, steps, "write SslBump1, SslBump2 or SslBump3");
}

const struct acl_values step_values = { add_step };

static const char *add_component(struct acl *acl, struct span value)
{
    static const struct named_number components[] = {
        { "request", COMPONENT_REQUEST },
        { "response", COMPONENT_RESPONSE },
        { "ALE", COMPONENT_LOG_ENTRY },
        { 0 },
    };
    return add_named(acl, value, components, "write request, response or ALE");
}

const struct acl_values component_values = { add_component };

static const char *add_initiator(struct acl *acl, struct span value)
{
    static const struct named_number initiators[] = {
        { "client", INITIATOR_CLIENT },
        { "internal", INITIATOR_CERTIFICATE_FETCHING },
        { "certificate-fetching", INITIATOR_CERTIFICATE_FETCHING },
        { "cache-digest", INITIATOR_OTHER },
        { "esi", INITIATOR_OTHER },
        { "htcp", INITIATOR_OTHER },
        { "icp", INITIATOR_OTHER },
        { "icmp", INITIATOR_OTHER },
        { "asn", INITIATOR_OTHER },
        { 0 },
    };
    if (span_equals_nocase(value, SPAN("all"))) {
        add_initiator(acl, SPAN("client"));
        value = SPAN("internal");
    }
    return add_named(acl, value, initiators, "write client, certificate-fetching, internal or all");
}

const struct acl_values initiator_values = { add_initiator };

#define VERIFY_ERROR(name)                     \
    {                                          \
        "X509_V_ERR_" #name, X509_V_ERR_##name \
    }

static const struct named_number ssl_errors[] = {
    VERIFY_ERROR(UNABLE_TO_GET_ISSUER_CERT),
    VERIFY_ERROR(UNABLE_TO_GET_ISSUER_CERT_LOCALLY),
    VERIFY_ERROR(UNABLE_TO_VERIFY_LEAF_SIGNATURE),
    VERIFY_ERROR(UNABLE_TO_GET_CRL),
    VERIFY_ERROR(CERT_SIGNATURE_FAILURE),
    VERIFY_ERROR(CERT_NOT_YET_VALID),
    VERIFY_ERROR(CERT_HAS_EXPIRED),
    VERIFY_ERROR(CRL_NOT_YET_VALID),
    VERIFY_ERROR(CRL_HAS_EXPIRED),
    VERIFY_ERROR(DEPTH_ZERO_SELF_SIGNED_CERT),
    VERIFY_ERROR(SELF_SIGNED_CERT_IN_CHAIN),
    VERIFY_ERROR(CERT_CHAIN_TOO_LONG),
    VERIFY_ERROR(CERT_REVOKED),
    VERIFY_ERROR(INVALID_CA),
    VERIFY_ERROR(PATH_LENGTH_EXCEEDED),
    VERIFY_ERROR(INVALID_PURPOSE),
    VERIFY_ERROR(CERT_UNTRUSTED),
    VERIFY_ERROR(CERT_REJECTED),
    VERIFY_ERROR(KEYUSAGE_NO_CERTSIGN),
    VERIFY_ERROR(UNHANDLED_CRITICAL_EXTENSION),
    VERIFY_ERROR(HOSTNAME_MISMATCH),
    VERIFY_ERROR(IP_ADDRESS_MISMATCH),
    VERIFY_ERROR(EE_KEY_TOO_SMALL),
    VERIFY_ERROR(CA_KEY_TOO_SMALL),
    VERIFY_ERROR(CA_MD_TOO_WEAK),
    { "SQUID_X509_V_ERR_DOMAIN_MISMATCH", X509_V_ERR_HOSTNAME_MISMATCH },
    { "SQUID_X509_V_ERR_DOMAIN_MISMATCH", X509_V_ERR_IP_ADDRESS_MISMATCH },
    { "certDomainMismatch", X509_V_ERR_HOSTNAME_MISMATCH },
    { "certDomainMismatch", X509_V_ERR_IP_ADDRESS_MISMATCH },
    { "certHasExpired", X509_V_ERR_CERT_HAS_EXPIRED },
    { "certNotYetValid", X509_V_ERR_CERT_NOT_YET_VALID },
    { "certSelfSigned", X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT },
    { "certUntrusted", X509_V_ERR_INVALID_CA },
    { "certUntrusted", X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN },
    { "certUntrusted", X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE },
    { "certUntrusted", X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT },
    { "certUntrusted", X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY },
    { "certUntrusted", X509_V_ERR_CERT_UNTRUSTED },
    { 0 },
};

static const char *add_ssl_error(struct acl *acl, struct span value)
{
    uint64_t code;
    if (span_parse_number(value, &code))
        return add_range(acl, code, code);
    span_take_prefix(&value, SPAN("ssl::"));
    return add_named(acl, value, ssl_errors, "write a name such as X509_V_ERR_CERT_HAS_EXPIRED, or OpenSSL's number");
}

const struct acl_values ssl_error_values = { add_ssl_error };
