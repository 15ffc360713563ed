#include "disker/volume_state.h"

#include "base/heap.h"
#include "store/disk_channel.h"

#define FIRST_READ_BYTES (64 * KIB)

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
    if (line->kind == LISTED_RELEASE)
        return true;
    uint64_t position = (uint64_t)(line->slot % geometry_slots_per_segment(geometry)) * geometry->slot_bytes;
    return (line->kind == LISTED_KEPT_BODY ||
            (line->kind == LISTED_ITEM && segment_of_slot(volume, line->slot) == segment)) &&
           line->record_bytes >= RECORD_HEADER_BYTES && line->record_bytes <= IO_PAGE_BYTES &&
           position + line->record_bytes <= geometry_directory_end(geometry);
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
    return COMPARE(a, b);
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

static void scan(struct listing *listing, struct volume *volume, const struct segment *segment, struct span whole)
{
    const struct geometry *geometry = &volume->geometry;
    uint32_t first_slot = geometry_first_slot(geometry, segment_number(volume, segment));
    uint32_t end = geometry_write_unit(geometry);
    /* Writes may have reached the disk in any order, so a hole is not the end. */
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
        if (!format_decode_payload(bytes, &header, &record)) {
            /* It may read well another time, and a head that is not in the map misses its release. */
            if (!volume->loaded && header.kind == RECORD_ITEM && item->slice == STORE_HEAD)
                releases_note(volume, store_item_id(item), slot);
            continue;
        }
        if (header.kind == RECORD_RELEASES)
            add_encoded(listing, volume, segment, store_record_data(&record));
        struct listed line = listed_of_record(item, record_bytes, slot, header.serial);
        if (header.kind == RECORD_ITEM && is_usable(volume, segment, &line))
            listing_add(listing, &line);
    }
    sort_and_drop_repeats(listing);
    listing->scanned_end = end;
}

static void read_tail(struct salvage_read *read, struct volume *volume, const struct segment *segment, size_t length)
{
    salvage_read_start(read, volume,
                       segment_offset(volume, segment) + geometry_directory_end(&volume->geometry) - length, length);
}

void listing_start_read(struct salvage_read *read, struct volume *volume, const struct segment *segment)
{
    read_tail(read, volume, segment, FIRST_READ_BYTES);
}

bool listing_finish_read(struct listing *listing, struct salvage_read *read, const struct segment *segment)
{
    struct volume *volume = read->volume;
    size_t whole = geometry_directory_end(&volume->geometry);
    struct span tail = salvage_read_span(read), lines;
    if (format_decode_directory(tail, &segment->header, &lines)) {
        add_encoded(listing, volume, segment, lines);
        return true;
    }
    if (tail.length == whole) {
        scan(listing, volume, segment, tail);
        return true;
    }
    uint64_t directory_bytes = round_up(format_directory_bytes_in(tail, &segment->header), BLOCK_BYTES);
    read_tail(read, volume, segment, directory_bytes > tail.length ? MIN(directory_bytes, whole) : whole);
    return false;
}
