#include "config/hosts.h"

#include "base/heap.h"

struct host_entry {
    struct span name;
    struct ip_address address;
    size_t position;
};

static int compare_entries(const void *left, const void *right)
{
    const struct host_entry *a = left, *b = right;
    int order = span_compare(a->name, b->name);
    return order ? order : COMPARE(a->position, b->position);
}

static void add_line(struct hosts *hosts, struct span line)
{
    struct ip_address address;
    if (!address_parse(span_next_word(&line), &address))
        return;
    for (struct span name = span_next_word(&line); name.length; name = span_next_word(&line)) {
        if (name.data[name.length - 1] == '.')
            name.length--;
        struct text lower = text_in_arena(&hosts->names, name.length);
        text_add_lower_case(&lower, name);
        struct host_entry entry = { text_span(&lower), address, hosts->count };
        *ARRAY_APPEND(hosts->entries, hosts->count) = entry;
    }
}

void hosts_read(struct hosts *hosts, struct span text)
{
    hosts_free(hosts);
    while (text.length) {
        struct span line = span_cut(&text, '\n');
        add_line(hosts, span_cut(&line, '#'));
    }
    if (hosts->count)
        qsort(hosts->entries, hosts->count, sizeof(*hosts->entries), compare_entries);
}

struct span hosts_find_name(const struct hosts *hosts, const struct ip_address *address)
{
    const struct host_entry *first = NULL;
    for (size_t i = 0; i < hosts->count; i++) {
        const struct host_entry *entry = &hosts->entries[i];
        if (address_compare(&entry->address, address) == 0 && (!first || entry->position < first->position))
            first = entry;
    }
    return first ? first->name : SPAN_EMPTY;
}

size_t hosts_find(const struct hosts *hosts, struct span name, struct ip_address *addresses, size_t capacity)
{
    size_t first = 0;
    for (size_t end = hosts->count; first < end;) {
        size_t middle = first + (end - first) / 2;
        if (span_compare(hosts->entries[middle].name, name) < 0)
            first = middle + 1;
        else
            end = middle;
    }
    size_t count = 0;
    for (size_t i = first; i < hosts->count && count < capacity && span_equals(hosts->entries[i].name, name); i++)
        addresses[count++] = hosts->entries[i].address;
    return count;
}

void hosts_free(struct hosts *hosts)
{
    free(hosts->entries);
    arena_release(&hosts->names);
    *hosts = (struct hosts){ 0 };
}
