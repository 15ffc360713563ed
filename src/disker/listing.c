#include "disker/volume_state.h"

#include "base/heap.h"
#include "store/disk_channel.h"

void listing_add(struct listing *listing, const struct listed *line)
{
    *ARRAY_APPEND(listing->lines, listing->count) = *line;
}

void listing_free(struct listing *listing)
{
    free(listing->lines);
    *listing = (struct listing){ 0 };
}

/* Kinds that a later release may add are passed over, like lines that make no sense. */
static bool is_usable(const struct volume *volume, const struct segment *segment, const struct listed *line)
{
    const struct geometry *geometry = &volume->geometry;
    if (geometry_segment_of(geometry, line->slot) >= geometry->segment_count)
        return false;
    if (line->kind != LISTED_ITEM)
        return line->kind == LISTED_RELEASE;
    uint64_t position = geometry_slot_offset(geometry, line->slot) - segment_offset(volume, segment);
    return segment_of_slot(volume, line->slot) == segment && line->record_bytes >= RECORD_HEADER_BYTES &&
           line->record_bytes <= IO_PAGE_BYTES && position + line->record_bytes <= geometry->segment_bytes;
}

static void add_encoded(struct listing *listing, const struct volume *volume, const struct segment *segment,
                        struct span lines)
{
    for (; lines.length >= LISTED_BYTES; lines = span_skip(lines, LISTED_BYTES)) {
        struct listed line = format_decode_listed(lines.data);
        if (is_usable(volume, segment, &line))
            listing_add(listing, &line);
    }
}

static int compare_serials(const void *left, const void *right)
{
    uint64_t a = ((const struct listed *)left)->serial, b = ((const struct listed *)right)->serial;
    return (a > b) - (a < b);
}

/* Releases are recorded some time after they were made, and twice. */
static void sort_and_drop_repeats(struct listing *listing)
{
    if (listing->count == 0)
        return;
    qsort(listing->lines, listing->count, sizeof(*listing->lines), compare_serials);
    size_t kept = 1;
    for (size_t i = 1; i < listing->count; i++)
        if (listing->lines[i].serial != listing->lines[kept - 1].serial)
            listing->lines[kept++] = listing->lines[i];
    listing->count = kept;
}

static void scan(struct listing *listing, const struct volume *volume, const struct segment *segment, struct span whole)
{
    const struct geometry *geometry = &volume->geometry;
    uint32_t first_slot = geometry_first_slot(geometry, segment_number(volume, segment));
    uint32_t end = geometry_write_unit(geometry);
    /* Writes may have reached the disk in any order, so a gap is not the end. */
    for (uint32_t position = end; position < whole.length; position = MAX(position + geometry->slot_bytes, end)) {
        struct span bytes = span_skip(whole, position);
        uint32_t slot = first_slot + position / geometry->slot_bytes;
        struct record_header header;
        if (!format_decode_record_header(bytes, site_of_slot(volume, slot), &header))
            continue;
        const struct store_item *item = &header.item;
        uint32_t record_bytes = header.header_bytes + item->metadata_bytes + item->data_bytes;
        end = position + (uint32_t)round_up(record_bytes, geometry->slot_bytes);

        struct store_record record;
        if (!format_decode_payload(bytes, &header, &record))
            continue;
        if (header.kind == RECORD_RELEASES)
            add_encoded(listing, volume, segment, store_record_data(&record));
        else if (header.kind == RECORD_ITEM)
            listing_add(listing, &(struct listed){ LISTED_ITEM, item->key, item->version, header.serial, slot,
                                                   item->slice, record_bytes });
    }
    sort_and_drop_repeats(listing);
    listing->scanned_end = end;
}

size_t listing_read(struct listing *listing, const struct volume *volume, const struct segment *segment,
                    struct span tail)
{
    size_t whole = volume->geometry.segment_bytes;
    struct span lines;
    if (format_decode_directory(tail, &segment->header, &lines)) {
        add_encoded(listing, volume, segment, lines);
        return 0;
    }
    if (tail.length == whole) {
        scan(listing, volume, segment, tail);
        return 0;
    }
    uint64_t directory_bytes = round_up(format_directory_bytes_in(tail, &segment->header), BLOCK_BYTES);
    return directory_bytes > tail.length ? MIN(directory_bytes, whole) : whole;
}
