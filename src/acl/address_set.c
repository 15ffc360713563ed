#include "acl/address_set.h"

#include "base/heap.h"

enum {
    ADDRESS_BITS = 128,
    V4_BITS = 32
};

static bool bit_is_set(const struct ip_address *address, unsigned bit)
{
    return address->bytes[bit / 8] & (0x80U >> (bit % 8));
}

static void add_network(struct address_set *set, struct address_range range, unsigned prefix_bits)
{
    for (unsigned bit = prefix_bits; bit < ADDRESS_BITS; bit++) {
        range.first.bytes[bit / 8] &= (uint8_t) ~(0x80U >> (bit % 8));
        range.last.bytes[bit / 8] |= (uint8_t)(0x80U >> (bit % 8));
    }
    *ARRAY_APPEND(set->ranges, set->count) = range;
}

static bool parse_mask(struct span text, bool v4, unsigned *prefix_bits)
{
    unsigned skipped = v4 ? ADDRESS_BITS - V4_BITS : 0;
    uint64_t bits;
    if (span_parse_number(text, &bits)) {
        *prefix_bits = skipped + (unsigned)bits;
        return bits <= ADDRESS_BITS - skipped;
    }
    struct ip_address mask;
    if (!v4 || !address_parse(text, &mask) || !address_is_v4(&mask))
        return false;
    for (*prefix_bits = skipped; *prefix_bits < ADDRESS_BITS && bit_is_set(&mask, *prefix_bits);)
        ++*prefix_bits;
    for (unsigned bit = *prefix_bits; bit < ADDRESS_BITS; bit++)
        if (bit_is_set(&mask, bit))
            return false;
    return true;
}

static bool add_range(struct address_set *set, struct span text)
{
    bool has_mask = span_contains(text, '/');
    struct span last = span_cut(&text, '/');
    bool has_last = span_contains(last, '-');
    struct span first = span_cut(&last, '-');
    struct address_range range;
    if (!address_parse(first, &range.first) || !address_parse(has_last ? last : first, &range.last) ||
        address_is_v4(&range.first) != address_is_v4(&range.last) || address_compare(&range.first, &range.last) > 0)
        return false;
    unsigned prefix_bits = ADDRESS_BITS;
    if (has_mask && !parse_mask(text, !span_contains(first, ':'), &prefix_bits))
        return false;
    add_network(set, range, prefix_bits);
    return true;
}

bool address_set_add(struct address_set *set, struct span text)
{
    /* Squid reads the old spellings of "everything" as all, IPv6 included. */
    if (span_equals_nocase(text, SPAN("all")) || span_equals(text, SPAN("0.0.0.0/0")) ||
        span_equals(text, SPAN("0.0.0.0/0.0.0.0")) || span_equals(text, SPAN("0/0")))
        return add_range(set, SPAN("::/0"));
    if (span_equals_nocase(text, SPAN("ipv4")))
        return add_range(set, SPAN("0.0.0.0/0"));
    if (span_equals_nocase(text, SPAN("ipv6")))
        return add_range(set, SPAN("::-::fffe:ffff:ffff")) &&
               add_range(set, SPAN("::1:0:0:0-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"));
    return add_range(set, text);
}

static int compare_starts(const void *a, const void *b)
{
    return address_compare(&((const struct address_range *)a)->first, &((const struct address_range *)b)->first);
}

void address_set_finish(struct address_set *set)
{
    if (set->count == 0)
        return;
    qsort(set->ranges, set->count, sizeof(*set->ranges), compare_starts);
    struct address_range *merged = set->ranges;
    for (size_t i = 1; i < set->count; i++) {
        if (address_compare(&set->ranges[i].first, &merged->last) > 0)
            *++merged = set->ranges[i];
        else if (address_compare(&set->ranges[i].last, &merged->last) > 0)
            merged->last = set->ranges[i].last;
    }
    set->count = (size_t)(merged - set->ranges) + 1;
}

static int compare_with_range(const void *address, const void *element)
{
    const struct address_range *range = element;
    if (address_compare(address, &range->first) < 0)
        return -1;
    return address_compare(address, &range->last) > 0;
}

bool address_set_contains(const struct address_set *set, const struct ip_address *address)
{
    return set->count && bsearch(address, set->ranges, set->count, sizeof(*set->ranges), compare_with_range);
}

void address_set_free(struct address_set *set)
{
    free(set->ranges);
}
