#include "acl/domain_set.h"

#include "base/hash.h"
#include "base/heap.h"

bool domain_set_add(struct domain_set *set, struct span name)
{
    if (name.length > 1 && name.data[name.length - 1] == '.')
        name.length--;
    size_t needed = set->names_bytes + 1 + name.length;
    if (name.length == 0 || name.length > UINT8_MAX || needed > UINT32_MAX)
        return false;
    if (needed > set->names_capacity) {
        set->names_capacity = needed * 2;
        set->names = heap_resize(set->names, set->names_capacity);
    }
    set->names[set->names_bytes++] = (char)name.length;
    for (size_t i = 0; i < name.length; i++)
        set->names[set->names_bytes++] = ascii_lower(name.data[i]);
    set->count++;
    return true;
}

static struct span name_at(const struct domain_set *set, size_t offset)
{
    return (struct span){ set->names + offset, (unsigned char)set->names[offset - 1] };
}

/* Returns the slot that has the name, with or without the leading dot, or else the empty one where it belongs. */
static uint32_t *find_slot(const struct domain_set *set, struct span bare_name, bool with_subdomains)
{
    size_t index = hash_to_range(hash64(bare_name, with_subdomains), set->slot_count);
    for (; set->slots[index]; index = (index + 1) % set->slot_count) {
        struct span name = name_at(set, set->slots[index]);
        if (span_take_prefix(&name, SPAN(".")) == with_subdomains && span_equals(name, bare_name))
            break;
    }
    return &set->slots[index];
}

void domain_set_finish(struct domain_set *set)
{
    set->slot_count = set->count * 2 + 1;
    set->slots = heap_zeroed(set->slot_count, sizeof(*set->slots));
    for (size_t offset = 1; offset < set->names_bytes; offset += name_at(set, offset).length + 1) {
        struct span name = name_at(set, offset);
        bool with_subdomains = span_take_prefix(&name, SPAN("."));
        *find_slot(set, name, with_subdomains) = (uint32_t)offset;
    }
}

bool domain_set_contains(const struct domain_set *set, struct span host)
{
    if (*find_slot(set, host, false))
        return true;
    for (; host.length; span_cut(&host, '.'))
        if (*find_slot(set, host, true))
            return true;
    return false;
}

void domain_set_free(struct domain_set *set)
{
    free(set->names);
    free(set->slots);
}
