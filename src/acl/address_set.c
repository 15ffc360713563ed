#include "acl/address_set.h"

#include <endian.h>

enum {
    ADDRESS_BITS = 128,
    V4_BITS = 32
};

__extension__ typedef unsigned __int128 address_number;

struct address_range {
    address_number first, last;
};

static address_number number_of(const struct ip_address *address)
{
    uint64_t halves[2];
    memcpy(halves, address->bytes, sizeof(halves));
    return (address_number)be64toh(halves[0]) << 64 | be64toh(halves[1]);
}

/* Gives the bits that the mask leaves to hosts. */
static bool parse_mask(struct span text, bool v4, address_number *host_bits)
{
    uint64_t bits, width = v4 ? V4_BITS : ADDRESS_BITS;
    if (span_parse_number(text, &bits)) {
        *host_bits = bits >= width ? 0 : ~(address_number)0 >> (ADDRESS_BITS - width + bits);
        return bits <= width;
    }
    struct ip_address mask;
    if (!v4 || !address_parse(text, &mask) || !address_is_v4(&mask))
        return false;
    *host_bits = ~number_of(&mask) & UINT32_MAX;
    return is_power_of_two((uint64_t)*host_bits + 1);
}

static bool add_range(struct set_draft *draft, struct span text)
{
    bool has_mask = span_contains(text, '/');
    struct span last_text = span_cut(&text, '/');
    bool has_last = span_contains(last_text, '-');
    struct span first_text = span_cut(&last_text, '-');
    struct ip_address first, last;
    address_number host_bits = 0;
    if (!address_parse(first_text, &first) || !address_parse(has_last ? last_text : first_text, &last) ||
        address_is_v4(&first) != address_is_v4(&last) || address_compare(&first, &last) > 0 ||
        (has_mask && !parse_mask(text, !span_contains(first_text, ':'), &host_bits)))
        return false;
    struct address_range *range = set_draft_add(draft, sizeof(*range));
    *range = (struct address_range){ number_of(&first) & ~host_bits, number_of(&last) | host_bits };
    return true;
}

bool address_set_add(struct set_draft *draft, struct span text)
{
    /* Squid reads the old spellings of "everything" as all, IPv6 included. */
    if (span_equals_nocase(text, SPAN("all")) || span_equals(text, SPAN("0.0.0.0/0")) ||
        span_equals(text, SPAN("0.0.0.0/0.0.0.0")) || span_equals(text, SPAN("0/0")) ||
        span_equals(text, SPAN("0.0.0.0-255.255.255.255")) || span_equals(text, SPAN("0.0.0.0-0.0.0.0/0")))
        return add_range(draft, SPAN("::/0"));
    if (span_equals_nocase(text, SPAN("ipv4")))
        return add_range(draft, SPAN("0.0.0.0/0"));
    if (span_equals_nocase(text, SPAN("ipv6")))
        return add_range(draft, SPAN("::-::fffe:ffff:ffff")) &&
               add_range(draft, SPAN("::1:0:0:0-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"));
    return add_range(draft, text);
}

static int compare_starts(const void *left, const void *right)
{
    const struct address_range *a = left, *b = right;
    return COMPARE(a->first, b->first);
}

void address_set_compile(struct set_draft *draft)
{
    if (draft->count == 0)
        return;
    struct address_range *ranges = (void *)draft->bytes, *merged = ranges;
    qsort(ranges, draft->count, sizeof(*ranges), compare_starts);
    for (size_t i = 1; i < draft->count; i++) {
        if (ranges[i].first > merged->last)
            *++merged = ranges[i];
        else
            merged->last = MAX(merged->last, ranges[i].last);
    }
    draft->count = (size_t)(merged - ranges) + 1;
    draft->length = draft->count * sizeof(*ranges);
}

bool address_set_contains(struct span set, const struct ip_address *address)
{
    const struct address_range *ranges = (const void *)set.data;
    address_number number = number_of(address);
    for (size_t first = 0, end = set.length / sizeof(*ranges); first < end;) {
        size_t middle = first + (end - first) / 2;
        if (number < ranges[middle].first)
            end = middle;
        else if (number > ranges[middle].last)
            first = middle + 1;
        else
            return true;
    }
    return false;
}
