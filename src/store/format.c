#include "store/format.h"

#include "base/bytes.h"
#include "base/hash.h"

#define FILE_MAGIC "rockpool"
#define SEGMENT_MAGIC "RPsg"
#define FOOTER_MAGIC "RPdr"
#define RECORD_MAGIC "RPrc"

enum {
    CHECKSUM_BYTES = 8,
    SLOT_BYTES_MIN = 512,
    FILE_HEADER_BYTES = 512, /* one sector, which few disks can tear */
    SEGMENT_HEADER_BYTES = 64,
};

#define HEADER_BLOCKS_BYTES ((uint64_t)FILE_HEADER_COPIES * BLOCK_BYTES)
#define SLOT_BYTES_MAX (128 * KIB)
#define SEGMENT_BYTES_MIN (128 * KIB)
#define SEGMENT_BYTES_MAX (64 * MIB)

enum {
    FILE_HAS_MAP = 1,
    FILE_IS_CLEAN = 2,
    FILE_IS_VOID = 4,
    FILE_IS_BLANK = 8,
};

enum {
    FEATURE_DEFERRED_RELEASES = 1,
    FEATURE_CUT = 2,
    FEATURES_KNOWN = FEATURE_DEFERRED_RELEASES | FEATURE_CUT,
};

struct geometry geometry_for(uint64_t file_bytes, uint32_t slot_bytes, uint64_t items)
{
    struct geometry geometry = {
        .file_bytes = file_bytes,
        .segment_bytes = MIB,
        .slot_bytes = slot_bytes ? slot_bytes : SLOT_BYTES_MIN,
    };
    /* Large segments waste less at their ends and are fewer to look at in a start; small ones are reclaimed in finer
     * steps. So: 256 or more segments up to 8 MiB each, and larger ones only to stay under 16,384. */
    while (geometry.segment_bytes < SEGMENT_BYTES_MAX &&
           file_bytes / geometry.segment_bytes >= (geometry.segment_bytes < 8 * MIB ? 512 : 16384))
        geometry.segment_bytes *= 2;
    while (slot_bytes == 0 && file_bytes / geometry.slot_bytes > UINT32_MAX)
        geometry.slot_bytes *= 2;

    geometry.segment_count = (uint32_t)(file_bytes / geometry.segment_bytes);
    uint64_t least_area = format_saved_table_bytes(&geometry) + round_up(items * SAVED_ITEM_BYTES, BLOCK_BYTES);
    geometry.first_segment_offset = round_up(HEADER_BLOCKS_BYTES + SAVED_MAP_AREAS * least_area, MIB);
    geometry.map_area_bytes =
        round_down((geometry.first_segment_offset - HEADER_BLOCKS_BYTES) / SAVED_MAP_AREAS, BLOCK_BYTES);
    geometry.segment_count =
        (uint32_t)((file_bytes - MIN(file_bytes, geometry.first_segment_offset)) / geometry.segment_bytes);
    return geometry;
}

bool geometry_is_sound(const struct geometry *geometry)
{
    uint64_t all_segments = (uint64_t)geometry->segment_count * geometry->segment_bytes;
    return is_power_of_two(geometry->slot_bytes) && geometry->slot_bytes >= SLOT_BYTES_MIN &&
           geometry->slot_bytes <= MIN(SLOT_BYTES_MAX, geometry->segment_bytes / 8) &&
           is_power_of_two(geometry->segment_bytes) && geometry->segment_bytes >= SEGMENT_BYTES_MIN &&
           geometry->segment_bytes <= SEGMENT_BYTES_MAX && geometry->segment_count >= 8 &&
           all_segments / geometry->slot_bytes <= UINT32_MAX &&
           geometry->map_area_bytes >= format_saved_table_bytes(geometry) &&
           geometry->map_area_bytes % BLOCK_BYTES == 0 &&
           geometry->map_area_bytes < geometry->first_segment_offset / SAVED_MAP_AREAS &&
           geometry_map_offset(geometry, 0) >= HEADER_BLOCKS_BYTES &&
           geometry->first_segment_offset % BLOCK_BYTES == 0 &&
           geometry->first_segment_offset <= geometry->file_bytes &&
           all_segments <= geometry->file_bytes - geometry->first_segment_offset;
}

/* Every structure starts with its magic and ends with a checksum of the rest. */
static void seal(char *out, size_t bytes, struct span magic, uint64_t seed)
{
    span_copy(out, magic);
    put_le64(out + bytes - CHECKSUM_BYTES, hash64((struct span){ out, bytes - CHECKSUM_BYTES }, seed));
}

static bool is_sealed(const char *in, size_t bytes, struct span magic, uint64_t seed)
{
    return span_starts_with((struct span){ in, bytes }, magic) &&
           get_le64(in + bytes - CHECKSUM_BYTES) == hash64((struct span){ in, bytes - CHECKSUM_BYTES }, seed);
}

void format_encode_file_header(char block[BLOCK_BYTES], const struct file_header *header)
{
    memset(block, 0, BLOCK_BYTES);
    put_le32(block + 8, FORMAT_VERSION);
    put_le32(block + 12, header->geometry.slot_bytes);
    put_le64(block + 16, header->generation);
    put_le64(block + 24, header->store_id);
    put_le64(block + 32, header->geometry.file_bytes);
    put_le64(block + 40, header->geometry.first_segment_offset);
    put_le32(block + 48, header->geometry.segment_bytes);
    put_le32(block + 52, header->geometry.segment_count);
    put_le64(block + 56, header->geometry.map_area_bytes);
    put_le32(block + 64, (header->map.exists ? FILE_HAS_MAP : 0) | (header->is_clean ? FILE_IS_CLEAN : 0) |
                             (header->is_void ? FILE_IS_VOID : 0) | (header->is_blank ? FILE_IS_BLANK : 0));
    put_le32(block + 68, header->map.area);
    put_le64(block + 72, header->map.items);
    put_le64(block + 80, header->map.checksum);
    put_le64(block + 88, header->map.serial);
    put_le64(block + 96, header->map_needed_until);
    put_le64(block + 104, header->run_id);
    put_le64(block + 112,
             (header->deferred.bytes ? FEATURE_DEFERRED_RELEASES : 0) | (header->cut_at ? FEATURE_CUT : 0));
    /* The second word of features stays 0, which clears those that must be cleared if unknown. */
    put_le16(block + 128, LISTED_BYTES);
    put_le16(block + 130, SAVED_ITEM_BYTES);
    put_le32(block + 132, header->epochs.members);
    for (size_t i = 0; i < EPOCHS_KEPT; i++)
        put_le64(block + 136 + 8 * i, header->epochs.ids[i]);
    put_le64(block + 200, header->deferred.bytes);
    put_le64(block + 208, header->deferred.checksum);
    put_le64(block + 216, header->cut_at);
    seal(block, FILE_HEADER_BYTES, SPAN(FILE_MAGIC), 0);
}

uint64_t format_encode_next_file_header(char block[BLOCK_BYTES], struct file_header *header)
{
    header->generation++;
    format_encode_file_header(block, header);
    return header->generation % FILE_HEADER_COPIES * BLOCK_BYTES;
}

static bool file_header_is_sound(const struct file_header *header)
{
    const struct geometry *geometry = &header->geometry;
    return geometry_is_sound(geometry) && header->deferred.bytes % BLOCK_BYTES == 0 &&
           header->deferred.bytes <= geometry->map_area_bytes &&
           (header->cut_at == 0 || header->cut_at >= geometry->first_segment_offset);
}

enum file_header_state format_decode_file_header(const char block[BLOCK_BYTES], struct file_header *header)
{
    if (!span_starts_with((struct span){ block, BLOCK_BYTES }, SPAN(FILE_MAGIC)))
        return FILE_HEADER_FOREIGN;
    if (!is_sealed(block, FILE_HEADER_BYTES, SPAN(FILE_MAGIC), 0))
        return FILE_HEADER_DAMAGED;
    uint32_t flags = get_le32(block + 64);
    *header = (struct file_header){
        .format_version = get_le32(block + 8),
        .geometry.slot_bytes = get_le32(block + 12),
        .generation = get_le64(block + 16),
        .store_id = get_le64(block + 24),
        .geometry.file_bytes = get_le64(block + 32),
        .geometry.first_segment_offset = get_le64(block + 40),
        .geometry.segment_bytes = get_le32(block + 48),
        .geometry.segment_count = get_le32(block + 52),
        .geometry.map_area_bytes = get_le64(block + 56),
        .map.exists = flags & FILE_HAS_MAP,
        .is_clean = flags & FILE_IS_CLEAN,
        .is_void = flags & FILE_IS_VOID,
        .is_blank = flags & FILE_IS_BLANK,
        .map.area = get_le32(block + 68) % SAVED_MAP_AREAS,
        .map.items = get_le64(block + 72),
        .map.checksum = get_le64(block + 80),
        .map.serial = get_le64(block + 88),
        .map_needed_until = get_le64(block + 96),
        .run_id = get_le64(block + 104),
        .epochs.members = get_le32(block + 132),
    };
    for (size_t i = 0; i < EPOCHS_KEPT; i++)
        header->epochs.ids[i] = get_le64(block + 136 + 8 * i);
    uint64_t features = get_le64(block + 112);
    if (features & FEATURE_DEFERRED_RELEASES)
        header->deferred = (struct deferred_releases){ get_le64(block + 200), get_le64(block + 208) };
    if (features & FEATURE_CUT)
        header->cut_at = get_le64(block + 216);
    if (header->format_version != FORMAT_VERSION)
        return FILE_HEADER_OTHER_VERSION;
    if (features & ~(uint64_t)FEATURES_KNOWN || get_le16(block + 128) != LISTED_BYTES ||
        get_le16(block + 130) != SAVED_ITEM_BYTES)
        return FILE_HEADER_OTHER_FEATURES;
    return file_header_is_sound(header) ? FILE_HEADER_VALID : FILE_HEADER_DAMAGED;
}

static void put_segment_identity(char *out, const struct segment_header *header)
{
    put_le32(out + 4, header->log);
    put_le64(out + 8, header->sequence);
    put_le64(out + 16, header->nonce);
}

static struct segment_header get_segment_identity(const char *in)
{
    return (struct segment_header){ get_le64(in + 8), get_le64(in + 16), get_le32(in + 4) % LOG_COUNT };
}

void format_encode_segment_header(char block[BLOCK_BYTES], const struct segment_header *header, uint64_t store_id,
                                  uint32_t segment)
{
    memset(block, 0, BLOCK_BYTES);
    put_segment_identity(block, header);
    seal(block, SEGMENT_HEADER_BYTES, SPAN(SEGMENT_MAGIC), store_id + segment);
}

bool format_decode_segment_header(const char block[BLOCK_BYTES], uint64_t store_id, uint32_t segment,
                                  struct segment_header *header)
{
    if (!is_sealed(block, SEGMENT_HEADER_BYTES, SPAN(SEGMENT_MAGIC), store_id + segment))
        return false;
    *header = get_segment_identity(block);
    return true;
}

void format_encode_saved_segment(char out[SAVED_SEGMENT_BYTES], const struct saved_segment *saved)
{
    put_le32(out, saved->open_at);
    put_segment_identity(out, &saved->header);
}

struct saved_segment format_decode_saved_segment(const char in[SAVED_SEGMENT_BYTES])
{
    return (struct saved_segment){ get_segment_identity(in), get_le32(in) };
}

void format_encode_record(char *out, enum record_kind kind, const struct store_record *record, uint64_t serial,
                          struct record_site site)
{
    const struct store_item *item = &record->item;
    char *payload = out + RECORD_HEADER_BYTES;
    char *end = span_copy(span_copy(payload, store_record_metadata(record)), store_record_data(record));
    put_le16(out + 4, (uint16_t)kind);
    put_le16(out + 6, RECORD_HEADER_BYTES);
    put_le64(out + 8, item->key.low);
    put_le64(out + 16, item->key.high);
    put_le64(out + 24, item->version);
    put_le64(out + 32, item->body_bytes);
    put_le32(out + 40, item->slice);
    put_le32(out + 44, item->slice_bytes);
    put_le32(out + 48, item->metadata_bytes);
    put_le32(out + 52, item->data_bytes);
    put_le64(out + 56, serial);
    put_le64(out + 64, hash64((struct span){ payload, (size_t)(end - payload) }, 0));
    seal(out, RECORD_HEADER_BYTES, SPAN(RECORD_MAGIC), site.nonce + site.slot);
}

bool format_decode_record_header(struct span bytes, struct record_site site, struct record_header *header)
{
    const char *in = bytes.data;
    if (bytes.length < RECORD_HEADER_BYTES)
        return false;
    uint32_t header_bytes = get_le16(in + 6);
    if (header_bytes < RECORD_HEADER_BYTES || header_bytes > MIN(bytes.length, SLOT_BYTES_MIN) ||
        !is_sealed(in, header_bytes, SPAN(RECORD_MAGIC), site.nonce + site.slot))
        return false;
    *header = (struct record_header){
        .kind = get_le16(in + 4),
        .header_bytes = header_bytes,
        .item.key = { get_le64(in + 8), get_le64(in + 16) },
        .item.version = get_le64(in + 24),
        .item.body_bytes = get_le64(in + 32),
        .item.slice = get_le32(in + 40),
        .item.slice_bytes = get_le32(in + 44),
        .item.metadata_bytes = get_le32(in + 48),
        .item.data_bytes = get_le32(in + 52),
        .serial = get_le64(in + 56),
        .payload_checksum = get_le64(in + 64),
    };
    uint64_t payload_bytes = (uint64_t)header->item.metadata_bytes + header->item.data_bytes;
    return payload_bytes <= MIN(bytes.length - header_bytes, STORE_PAYLOAD_BYTES_MAX) &&
           (header->kind != RECORD_ITEM || store_item_is_sound(&header->item));
}

bool format_decode_payload(struct span bytes, const struct record_header *header, struct store_record *record)
{
    const struct store_item *item = &header->item;
    struct span payload = span_first(span_skip(bytes, header->header_bytes), item->metadata_bytes + item->data_bytes);
    *record = (struct store_record){ *item, payload.data, payload.data + item->metadata_bytes };
    return hash64(payload, 0) == header->payload_checksum;
}

struct listed listed_of_record(const struct store_item *item, uint32_t record_bytes, uint32_t slot, uint64_t serial)
{
    return (struct listed){
        .kind = LISTED_ITEM,
        .flags = item->slice == STORE_HEAD && item->data_bytes ? LISTED_HAS_BODY : 0,
        .slot = slot,
        .slice = item->slice,
        .record_bytes = record_bytes,
        .key = item->key,
        .version = item->version,
        .serial = serial,
    };
}

void format_encode_listed(char out[LISTED_BYTES], const struct listed *listed)
{
    put_le64(out, listed->key.low);
    put_le64(out + 8, listed->key.high);
    put_le64(out + 16, listed->version);
    put_le64(out + 24, listed->serial);
    put_le32(out + 32, listed->slot);
    put_le32(out + 36, listed->slice);
    put_le32(out + 40, listed->record_bytes);
    put_le16(out + 44, listed->kind);
    put_le16(out + 46, listed->flags);
    put_le64(out + 48, listed->sequence);
}

struct listed format_decode_listed(const char in[LISTED_BYTES])
{
    return (struct listed){
        .key = { get_le64(in), get_le64(in + 8) },
        .version = get_le64(in + 16),
        .serial = get_le64(in + 24),
        .slot = get_le32(in + 32),
        .slice = get_le32(in + 36),
        .record_bytes = get_le32(in + 40),
        .kind = get_le16(in + 44),
        .flags = get_le16(in + 46),
        .sequence = get_le64(in + 48),
    };
}

void format_encode_directory(char *out, const struct listed *lines, uint32_t count, const struct segment_header *header)
{
    size_t lines_bytes = (size_t)count * LISTED_BYTES;
    for (size_t i = 0; i < count; i++)
        format_encode_listed(out + i * LISTED_BYTES, &lines[i]);
    char *footer = out + lines_bytes;
    put_segment_identity(footer, header);
    put_le64(footer + 24, count);
    put_le64(footer + 32, hash64((struct span){ out, lines_bytes }, 0));
    seal(footer, SEGMENT_FOOTER_BYTES, SPAN(FOOTER_MAGIC), header->nonce);
}

uint64_t format_directory_bytes_in(struct span tail, const struct segment_header *header)
{
    if (tail.length < SEGMENT_FOOTER_BYTES)
        return 0;
    const char *footer = tail.data + tail.length - SEGMENT_FOOTER_BYTES;
    if (!is_sealed(footer, SEGMENT_FOOTER_BYTES, SPAN(FOOTER_MAGIC), header->nonce) ||
        get_le64(footer + 24) > UINT32_MAX)
        return 0;
    return format_directory_bytes(get_le64(footer + 24));
}

bool format_decode_directory(struct span tail, const struct segment_header *header, struct span *lines)
{
    uint64_t bytes = format_directory_bytes_in(tail, header);
    if (bytes == 0 || bytes > tail.length)
        return false;
    *lines = span_first(span_skip(tail, tail.length - bytes), bytes - SEGMENT_FOOTER_BYTES);
    return hash64(*lines, 0) == get_le64(lines->data + lines->length + 32);
}
