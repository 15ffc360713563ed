#include "unit.h"

#include "acl/address_set.h"
#include "acl/name_set.h"

static bool covers(const char *member, const char *address_text)
{
    struct set_draft draft = { 0 };
    struct ip_address address;
    ck_assert(address_set_add(&draft, span_of(member)) && address_parse(span_of(address_text), &address));
    address_set_compile(&draft);
    bool result = address_set_contains((struct span){ draft.bytes, draft.length }, &address);
    free(draft.bytes);
    return result;
}

START_TEST(addresses_have_masks_and_ranges)
{
    ck_assert(covers("10.1.2.3/8", "10.255.255.255") && !covers("10.0.0.0/8", "11.0.0.0"));
    ck_assert(covers("10.0.1.0-10.0.3.0/255.255.255.0", "10.0.3.9") && covers("10.0.0.1/32", "::ffff:10.0.0.1"));
    ck_assert(covers("fc00::/7", "fdff::1") && !covers("fc00::/7", "fe00::") && !covers("::1/128", "::2"));
    ck_assert(covers("0.0.0.0/0", "::1") && covers("all", "1.2.3.4") && !covers("1.0.0.0/0", "::1"));
    const char *const bad[] = {
        "10.0.0.0/33", "10.0.0.0/255.0.255.0", "10.0.0.9-10.0.0.1", "10.0.0.1-::1", "::/129", "10.0.0", "1.2.3.4/"
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!address_set_add(&(struct set_draft){ 0 }, span_of(bad[i])), "%s", bad[i]);
}
END_TEST

START_TEST(an_address_set_agrees_with_a_model)
{
    uint64_t state = (uint64_t)_i;
    bool model[256] = { 0 };
    struct set_draft draft = { 0 };
    for (uint64_t count = unit_random_below(&state, 20); count; count--) {
        unsigned first = (unsigned)unit_random_below(&state, 226),
                 last = first + (unsigned)unit_random_below(&state, 30);
        char *range = heap_format("10.0.0.%u-10.0.0.%u", first, last);
        ck_assert(address_set_add(&draft, span_of(range)));
        free(range);
        memset(model + first, true, last - first + 1);
    }
    address_set_compile(&draft);
    struct ip_address address;
    ck_assert(address_parse(SPAN("10.0.0.0"), &address));
    for (size_t i = 0; i < COUNT_OF(model); i++) {
        address.bytes[15] = (uint8_t)i;
        ck_assert_int_eq(address_set_contains((struct span){ draft.bytes, draft.length }, &address), model[i]);
    }
    free(draft.bytes);
}
END_TEST

static char *random_host(uint64_t *state, uint64_t least_labels)
{
    static const char *const labels[] = { "a", "b", "ab", "ba" };
    char storage[32];
    struct text host = TEXT_IN(storage);
    for (uint64_t count = least_labels + unit_random_below(state, 3); count; count--)
        text_add_format(&host, ".%s", labels[unit_random_below(state, COUNT_OF(labels))]);
    return heap_string(text_span(&host));
}

START_TEST(a_name_set_agrees_with_a_model)
{
    uint64_t state = (uint64_t)_i;
    struct set_draft draft = { 0 };
    char *members[24]; /* each starts with a dot; the odd ones are domains */
    for (size_t i = 0; i < COUNT_OF(members); i++) {
        members[i] = random_host(&state, 2);
        ck_assert(name_set_add(&draft, i % 2 ? NAME_DOMAIN : NAME_EXACT, span_of(members[i] + 1)));
    }
    name_set_compile(&draft);
    for (unsigned round = 0; round < 200; round++) {
        char *host = random_host(&state, 1 + round % 3);
        bool expected = false;
        for (size_t i = 0; i < COUNT_OF(members); i++) {
            size_t above = i % 2 && strlen(host) > strlen(members[i]) ? strlen(host) - strlen(members[i]) : 0;
            expected |= strcmp(host + above, members[i]) == 0;
        }
        ck_assert_int_eq(name_set_covers((struct span){ draft.bytes, draft.length }, span_of(host + 1)), expected);
        free(host);
    }
    for (size_t i = 0; i < COUNT_OF(members); i++)
        free(members[i]);
    free(draft.bytes);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, addresses_have_masks_and_ranges);
    tcase_add_loop_test(tests, an_address_set_agrees_with_a_model, 1, 11);
    tcase_add_loop_test(tests, a_name_set_agrees_with_a_model, 1, 11);
}
