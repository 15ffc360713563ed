#include "acl/name_set.h"

#include "base/hash.h"

/* A compiled set is this, then the slots, then the entries. */
struct name_table {
    uint64_t lengths[4]; /* a bit for each length of name: a small set turns most names away without a hash */
    uint64_t slot_count;
    uint32_t slots[]; /* 1 + the offset of an entry; 0 is empty */
};

struct name_entry {
    uint8_t kind, length;
    char name[];
};

bool name_set_add(struct set_draft *draft, enum name_kind kind, struct span name)
{
    size_t bytes = sizeof(struct name_entry) + name.length;
    if (name.length == 0 || name.length > UINT8_MAX || draft->length + bytes >= UINT32_MAX)
        return false;
    struct name_entry *entry = set_draft_add(draft, bytes);
    entry->kind = (uint8_t)kind;
    entry->length = (uint8_t)name.length;
    span_copy(entry->name, name);
    return true;
}

static const struct name_entry *entry_at(const struct name_table *table, size_t offset)
{
    return (const struct name_entry *)((const char *)(table->slots + table->slot_count) + offset);
}

/* The slot that has the name, or else the empty one where it belongs. */
static size_t find_slot(const struct name_table *table, enum name_kind kind, struct span name)
{
    size_t index = hash_to_range(hash64(name, kind), table->slot_count);
    for (; table->slots[index]; index = index + 1 == table->slot_count ? 0 : index + 1) {
        const struct name_entry *entry = entry_at(table, table->slots[index] - 1);
        if (entry->kind == kind && span_equals((struct span){ entry->name, entry->length }, name))
            break;
    }
    return index;
}

void name_set_compile(struct set_draft *draft)
{
    size_t slot_count = draft->count * 2 + 1;
    size_t bytes = sizeof(struct name_table) + slot_count * sizeof(uint32_t) + draft->length;
    struct name_table *table = heap_zeroed(1, bytes);
    table->slot_count = slot_count;
    span_copy(table->slots + slot_count, (struct span){ draft->bytes, draft->length });
    for (size_t offset = 0; offset < draft->length;) {
        const struct name_entry *entry = entry_at(table, offset);
        table->slots[find_slot(table, entry->kind, (struct span){ entry->name, entry->length })] = (uint32_t)offset + 1;
        table->lengths[entry->length / 64] |= UINT64_C(1) << entry->length % 64;
        offset += sizeof(*entry) + entry->length;
    }
    free(draft->bytes);
    *draft = (struct set_draft){ (char *)table, bytes, bytes, draft->count };
}

bool name_set_contains(struct span set, enum name_kind kind, struct span name)
{
    const struct name_table *table = (const void *)set.data;
    return name.length <= UINT8_MAX && table->lengths[name.length / 64] >> name.length % 64 & 1 &&
           table->slots[find_slot(table, kind, name)];
}

bool name_set_covers(struct span set, struct span host)
{
    const struct name_table *table = (const void *)set.data;
    for (size_t word = 0; word <= MIN(host.length, UINT8_MAX) / 64; word++) {
        for (uint64_t lengths = table->lengths[word]; lengths; lengths &= lengths - 1) {
            size_t length = word * 64 + (size_t)__builtin_ctzll(lengths);
            if (length == host.length)
                return table->slots[find_slot(table, NAME_DOMAIN, host)] ||
                       table->slots[find_slot(table, NAME_EXACT, host)];
            if (length > host.length)
                return false;
            size_t start = host.length - length;
            if (host.data[start - 1] == '.' && table->slots[find_slot(table, NAME_DOMAIN, span_skip(host, start))])
                return true;
        }
    }
    return false;
}
