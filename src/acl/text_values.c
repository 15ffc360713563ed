/* ACL values that are addresses, names and patterns. */
#include "acl/values.h"

#include "acl/address_set.h"
#include "acl/name_set.h"

static const char *add_address(struct acl *acl, struct span value)
{
    if (address_set_add(&acl->draft, value))
        return NULL;
    return "write an address, a network such as 192.0.2.0/24, or a range such as 192.0.2.1-192.0.2.9";
}

const struct acl_values address_values = { add_address, address_set_compile };

static const char *add_mac(struct acl *acl, struct span value)
{
    static const char advice[] = "write a MAC address such as 02:00:5e:10:00:01";
    char mac[MAC_BYTES], separator = span_contains(value, '-') ? '-' : ':';
    for (size_t i = 0; i < MAC_BYTES; i++) {
        struct span digits = span_cut(&value, separator);
        if (digits.length != 1 && digits.length != 2)
            return advice;
        int high = digits.length == 2 ? ascii_hex_value(digits.data[0]) : 0;
        int low = ascii_hex_value(digits.data[digits.length - 1]);
        if (high < 0 || low < 0)
            return advice;
        mac[i] = (char)(high * 16 + low);
    }
    return !value.length && name_set_add(&acl->draft, NAME_EXACT, (struct span){ mac, MAC_BYTES }) ? NULL : advice;
}

const struct acl_values mac_values = { add_mac, name_set_compile };

/* Spells name as a parsed URL would. Gives nothing if it does not fit. */
static struct span canonical_host(struct span name, struct text out)
{
    struct ip_address address;
    if (name.length && name.data[name.length - 1] == '.')
        name.length--;
    bool may_be_address = name.length && (ascii_is_digit(name.data[0]) || span_contains(name, ':'));
    if (may_be_address && (address_parse(name, &address) || address_parse_any_spelling(name, &address)))
        address_format_as_host(&out, &address);
    else
        text_add_lower_case(&out, name);
    return out.overflowed ? SPAN_EMPTY : text_span(&out);
}

static const char *add_domain(struct acl *acl, struct span value)
{
    char storage[URL_HOST_BYTES_MAX];
    enum name_kind kind = span_take_prefix(&value, SPAN(".")) ? NAME_DOMAIN : NAME_EXACT;
    if (name_set_add(&acl->draft, kind, canonical_host(value, TEXT_IN(storage))))
        return NULL;
    return "write a host name of up to 255 bytes, such as .example.org";
}

const struct acl_values domain_values = { add_domain, name_set_compile };

enum verdict acl_match_host(const struct acl *acl, struct span host)
{
    return acl->set.data ? verdict_if(name_set_covers(acl->set, host)) : acl_match_patterns(acl, host);
}

enum verdict acl_match_raw_host(const struct acl *acl, struct span name)
{
    char storage[URL_HOST_BYTES_MAX];
    struct span host = canonical_host(name, TEXT_IN(storage));
    return acl_match_host(acl, host.length ? host : SPAN("none"));
}

static struct span fold(struct span name, struct text out)
{
    text_add_lower_case(&out, name);
    return out.overflowed ? SPAN_EMPTY : text_span(&out);
}

/* Both spellings are kept, since a later auth_param line may say that letter case does not matter. */
static const char *add_user(struct acl *acl, struct span value)
{
    char storage[UINT8_MAX];
    struct span name = url_decode(value, &acl->stash->arena);
    if (name_set_add(&acl->draft, NAME_EXACT, name) &&
        name_set_add(&acl->draft, NAME_FOLDED, fold(name, TEXT_IN(storage))))
        return NULL;
    return "write a user name of up to 255 bytes, or REQUIRED";
}

const struct acl_values user_values = { add_user, name_set_compile };

enum verdict acl_match_user(const struct acl *acl, struct span user)
{
    char storage[UINT8_MAX];
    if (user.length == 0)
        return VERDICT_DENY;
    if (!acl->set.data)
        return acl_match_patterns(acl, user);
    return verdict_if(name_set_contains(acl->set, NAME_EXACT, SPAN("REQUIRED")) ||
                      name_set_contains(acl->set, NAME_EXACT, user) ||
                      (acl->ignore_case && name_set_contains(acl->set, NAME_FOLDED, fold(user, TEXT_IN(storage)))));
}

static const char *add_pattern(struct acl *acl, struct span value)
{
    return pattern_list_add(&acl->patterns, acl->stash, value, acl->ignore_case, acl->values_are_known_good);
}

const struct acl_values pattern_values = { add_pattern };

static const char *add_host_pattern(struct acl *acl, struct span value)
{
    acl->ignore_case = true;
    return add_pattern(acl, value);
}

const struct acl_values host_pattern_values = { add_host_pattern };

enum verdict acl_match_patterns(const struct acl *acl, struct span subject)
{
    enum pattern_result result = pattern_list_match(&acl->patterns, subject);
    return result == PATTERN_GAVE_UP ? VERDICT_DOUBT : verdict_if(result == PATTERN_MATCH);
}

static const char *add_word(struct acl *acl, struct span value)
{
    *STASH_APPEND(acl->stash, acl->words, acl->word_count) = arena_copy(&acl->stash->arena, value);
    return NULL;
}

const struct acl_values word_values = { add_word };

static const char *add_method(struct acl *acl, struct span value)
{
    return http_is_token(value) ? add_word(acl, value) : "write a method such as GET";
}

const struct acl_values method_values = { add_method };

static const char *add_field_name(struct acl *acl, struct span value)
{
    return http_is_token(value) ? add_word(acl, value) : "write the name of a header field, without a colon or comma";
}

const struct acl_values field_name_values = { add_field_name };

enum verdict acl_match_word(const struct acl *acl, struct span word)
{
    for (size_t i = 0; i < acl->word_count; i++)
        if (acl->words[i].length == word.length && span_equals_nocase(acl->words[i], word))
            return VERDICT_ALLOW;
    return VERDICT_DENY;
}
