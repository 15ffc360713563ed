/* The input is the start of a block of a store, and the end of a segment's directory. The linker replaces the
 * checksum with a constant; otherwise no changed input would get past it. */
#include "fuzz.h"
#include "store/format.h"

uint64_t __wrap_hash64(struct span data, uint64_t seed);

uint64_t __wrap_hash64(struct span data, uint64_t seed)
{
    fuzz_isolate(data); /* still reads every byte that the real one would */
    return 0;
}

static void check_headers(struct span input)
{
    char block[BLOCK_BYTES] = { 0 };
    span_copy(block, span_first(input, BLOCK_BYTES));
    struct file_header file;
    if (format_decode_file_header(block, &file) == FILE_HEADER_VALID) {
        const struct geometry *geometry = &file.geometry;
        assert(geometry->segment_count && geometry_slots_per_segment(geometry));
        uint64_t last = geometry_segment_offset(geometry, geometry->segment_count - 1);
        assert(last < geometry->file_bytes && geometry->segment_bytes <= geometry->file_bytes - last);
    }
    struct segment_header segment, again;
    if (format_decode_segment_header(block, 0, 0, &segment)) {
        format_encode_segment_header(block, &segment, 0, 0);
        bool decoded = format_decode_segment_header(block, 0, 0, &again);
        assert(decoded && again.sequence == segment.sequence && again.log == segment.log);
    }
}

static void check_record(struct span input)
{
    struct record_header header;
    struct store_record record;
    if (!format_decode_record_header(input, (struct record_site){ 0 }, &header) ||
        !format_decode_payload(input, &header, &record))
        return;
    assert(record.data + record.item.data_bytes <= input.data + input.length);
    if (header.kind == RECORD_ITEM && record.item.slice == STORE_HEAD && record.item.body_bytes != STORE_SIZE_UNKNOWN)
        assert(store_slice_count(&record.item) <= STORE_HEAD);
}

static void check_directory(struct span input)
{
    const struct segment_header segment = { 0 };
    struct span lines;
    if (!format_decode_directory(input, &segment, &lines))
        return;
    assert(format_directory_bytes_in(input, &segment) == format_directory_bytes(lines.length / LISTED_BYTES));
    assert(lines.data >= input.data && lines.length % LISTED_BYTES == 0);
    for (; lines.length; lines = span_skip(lines, LISTED_BYTES))
        format_decode_listed(lines.data);
}

void fuzz_one(struct span input, struct arena *arena)
{
    check_headers(input);
    check_record(input);
    check_directory(input);
}
