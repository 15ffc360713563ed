/* Reads what checkpoint.c wrote. Nothing of it counts until all has passed the checksum. */
#include "disker/recovery.h"

#include "base/bytes.h"
#include "base/diag.h"
#include "base/hash.h"
#include "base/heap.h"
#include "store/disk_channel.h"

static bool add_items(struct volume *volume, struct span lines)
{
    const struct geometry *geometry = &volume->geometry;
    for (size_t at = 0; at < lines.length; at += SAVED_ITEM_BYTES) {
        uint64_t id = get_le64(lines.data + at);
        struct place place = place_unpack(get_le64(lines.data + at + 8));
        if (id >> 32 == 0 || geometry_segment_of(geometry, place.slot) >= geometry->segment_count ||
            place.sectors == 0 || place.sectors > IO_PAGE_BYTES / SECTOR_BYTES)
            return false;
        /* A kept body can replace a slice while the map is being saved, so only it may come a second time. */
        if (!(place.has_body && !place.is_head ? slot_map_set : slot_map_restore)(volume->map, id, &place))
            return false;
    }
    return true;
}

static bool read_pieces(struct recovery *recovery, const struct saved_map *saved, char *table)
{
    struct volume *volume = recovery->volume;
    uint64_t table_bytes = format_saved_table_bytes(&volume->geometry);
    uint64_t bytes = table_bytes + saved->items * SAVED_ITEM_BYTES, checksum = volume->store_id;
    uint64_t offset = geometry_map_offset(&volume->geometry, saved->area), asked = 0;
    struct salvage_read reads[READS_AHEAD] = { 0 };
    bool sound = bytes <= volume->geometry.map_area_bytes;
    for (uint64_t at = 0; at < bytes && sound; at += SAVED_MAP_PIECE_BYTES) {
        recovery->meanwhile(recovery->context);
        for (; asked < MIN(bytes, at + READS_AHEAD * SAVED_MAP_PIECE_BYTES); asked += SAVED_MAP_PIECE_BYTES)
            salvage_read_start(&reads[asked / SAVED_MAP_PIECE_BYTES % READS_AHEAD], volume, offset + asked,
                               MIN(round_up(bytes - asked, BLOCK_BYTES), SAVED_MAP_PIECE_BYTES));
        struct salvage_read *read = &reads[at / SAVED_MAP_PIECE_BYTES % READS_AHEAD];
        recovery_wait(recovery, &read->busy);
        checksum = hash64(salvage_read_span(read), checksum);
        struct span piece = span_first(salvage_read_span(read), bytes - at);
        struct span table_part = span_first(piece, table_bytes - MIN(at, table_bytes));
        span_copy(table + MIN(at, table_bytes), table_part);
        sound = add_items(volume, span_skip(piece, table_part.length));
    }
    recovery_end_reads(recovery, reads, READS_AHEAD);
    return sound && checksum == saved->checksum;
}

void saved_map_load(struct recovery *recovery)
{
    struct volume *volume = recovery->volume;
    const struct saved_map *saved = &volume->header.wanted.map;
    if (!saved->exists || volume->ignores_saved_map || saved->items > volume->map->capacity)
        return;
    for (size_t piece = 0; slot_map_expect(volume->map, saved->items, piece); piece++)
        recovery->meanwhile(recovery->context);
    char *encoded = heap_allocate(format_saved_table_bytes(&volume->geometry));
    if (read_pieces(recovery, saved, encoded)) {
        recovery->table = heap_zeroed(volume->geometry.segment_count, sizeof(*recovery->table));
        for (size_t number = 0; number < volume->geometry.segment_count; number++)
            recovery->table[number] = format_decode_saved_segment(encoded + number * SAVED_SEGMENT_BYTES);
    } else {
        diag_warning("the saved map of %s is damaged; all directories are read instead", volume->name);
        slot_map_clear(volume->map);
    }
    free(encoded);
}

const struct saved_segment *saved_map_line_of(const struct recovery *recovery, const struct segment *segment)
{
    if (!recovery->table || segment->header.nonce == 0)
        return NULL;
    const struct saved_segment *saved = &recovery->table[segment_number(recovery->volume, segment)];
    return saved->header.nonce == segment->header.nonce ? saved : NULL;
}

static bool is_cut_off(const struct volume *volume, const struct place *place)
{
    uint64_t end = geometry_slot_offset(&volume->geometry, place->slot) + (uint64_t)place->sectors * SECTOR_BYTES;
    return volume->header.wanted.cut_at && end > volume->header.wanted.cut_at;
}

void saved_map_reconcile(struct recovery *recovery)
{
    struct volume *volume = recovery->volume;
    struct place place;
    for (uint64_t cursor = 0, id, left = volume->map->count;
         left > 0 && slot_map_next(volume->map, &cursor, UINT64_MAX, &id, &place); left--) {
        recovery_count_step(recovery);
        if (saved_map_line_of(recovery, segment_of_slot(volume, place.slot)) && !is_cut_off(volume, &place))
            items_count(volume, &place);
        else
            slot_map_remove(volume->map, id);
    }
}
