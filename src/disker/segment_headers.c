/* Finds at a start which segments are in use, from the two copies of each one's header, and mends copies that differ.
 * After a clean stop the saved map has the answer, and in a blank store all are free, readable or not. */
#include "disker/recovery.h"

#include "base/diag.h"
#include "base/heap.h"

#include <inttypes.h>

struct finding {
    bool agrees[SEGMENT_HEADER_COPIES]; /* with the header that counts */
    bool is_lost;                       /* it has been in use, or may have, and no copy is left */
};

/* Of two copies from one use, the one that says "in use" counts: nothing is overwritten until both say "free". */
static bool is_later(const struct segment_header *a, const struct segment_header *b)
{
    return a->sequence > b->sequence || (a->sequence == b->sequence && a->nonce > b->nonce);
}

static bool was_used(const struct recovery *recovery, uint32_t number)
{
    return recovery->table && recovery->table[number].header.sequence;
}

/* How many segments end at offset or before it. */
static uint32_t segments_before(const struct geometry *geometry, uint64_t offset)
{
    return (uint32_t)MIN((offset - MIN(offset, geometry->first_segment_offset)) / geometry->segment_bytes,
                         geometry->segment_count);
}

static struct finding judge(struct recovery *recovery, uint32_t number, const struct salvage_read reads[])
{
    struct volume *volume = recovery->volume;
    struct segment_header *header = &volume->segments[number].header, copies[SEGMENT_HEADER_COPIES] = { 0 };
    bool unreadable = true;
    for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++) {
        if (format_decode_segment_header(reads[copy].data, volume->store_id, number, &copies[copy]) &&
            is_later(&copies[copy], header))
            *header = copies[copy];
        unreadable &= reads[copy].unreadable_blocks > 0;
    }
    struct finding finding = { .is_lost = header->sequence == 0 && (unreadable || was_used(recovery, number)) };
    for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++)
        finding.agrees[copy] = !finding.is_lost && !reads[copy].unreadable_blocks && !is_later(header, &copies[copy]);
    return finding;
}

static void read_headers(struct recovery *recovery, struct finding *findings)
{
    struct volume *volume = recovery->volume;
    struct salvage_read reads[READS_AHEAD][SEGMENT_HEADER_COPIES] = { 0 };
    uint32_t count = MIN(segments_before(&volume->geometry, volume->written_end) + 1, volume->geometry.segment_count);
    for (uint32_t number = count; number < volume->geometry.segment_count; number++) {
        bool is_lost = was_used(recovery, number);
        findings[number] = (struct finding){ { !is_lost, !is_lost }, is_lost };
    }
    for (uint32_t number = 0, asked = 0; number < count; number++) {
        for (; asked < MIN(number + READS_AHEAD, count); asked++)
            for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++)
                salvage_read_start(&reads[asked % READS_AHEAD][copy], volume,
                                   geometry_header_offset(&volume->geometry, asked, copy), BLOCK_BYTES);
        struct salvage_read *copies = reads[number % READS_AHEAD];
        for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++)
            recovery_wait(recovery, &copies[copy].busy);
        findings[number] = judge(recovery, number, copies);
        recovery_end_reads(recovery, copies, SEGMENT_HEADER_COPIES);
    }
}

/* Segments are first used in the order in which they lie, though a crash may leave a hole among the last few. */
static bool use_ends_before(const struct volume *volume, const struct finding *findings, uint32_t end)
{
    uint32_t margin = writes_segments_at_risk(volume) + 1;
    for (uint32_t number = end - MIN(margin, end); number < end; number++)
        if (volume->segments[number].header.sequence || findings[number].is_lost)
            return false;
    return end >= margin;
}

/* What is past the cut is lost, unless it is known to have been unused, or the headers come from a clean map. */
static void judge_cut(struct recovery *recovery, struct finding *findings, bool is_from_table)
{
    struct volume *volume = recovery->volume;
    uint32_t first = segments_before(&volume->geometry, volume->header.wanted.cut_at);
    bool is_unused = use_ends_before(volume, findings, first);
    for (uint32_t number = first; number < volume->geometry.segment_count; number++) {
        struct segment_header *header = &volume->segments[number].header;
        if (header->sequence == 0 && (is_from_table || is_unused))
            continue;
        findings[number] = (struct finding){ .is_lost = !is_from_table };
        if (!is_from_table)
            *header = (struct segment_header){ 0 };
    }
}

/* One that was never used has lost nothing.
 * A log is reclaimed oldest first. So a segment that was closed when the map was saved has not been used again if an
 * older one of its log is still there, and the saved map then knows all that it held. */
static bool restore_lost(struct recovery *recovery, struct finding *findings)
{
    struct volume *volume = recovery->volume;
    uint64_t oldest[LOG_COUNT] = { UINT64_MAX, UINT64_MAX };
    uint32_t count = volume->geometry.segment_count;
    for (const struct segment *segment = volume->segments; segment < volume->segments + count; segment++)
        if (saved_map_line_of(recovery, segment))
            oldest[segment->header.log] = MIN(oldest[segment->header.log], segment->header.sequence);
    for (uint32_t number = 0; number < count; number++) {
        if (findings[number].is_lost && !was_used(recovery, number))
            findings[number].is_lost = !use_ends_before(volume, findings, number);
        if (!findings[number].is_lost)
            continue;
        const struct saved_segment *saved = recovery->table ? &recovery->table[number] : NULL;
        if (!saved || !saved->header.nonce || saved->open_at || saved->header.sequence < oldest[saved->header.log]) {
            diag_warning("the segment at byte %" PRIu64 " of %s is lost, and it may have held releases",
                         geometry_segment_offset(&volume->geometry, number), volume->name);
            return false;
        }
        volume->segments[number].header = saved->header;
    }
    return true;
}

static int compare_sequences(const void *left, const void *right)
{
    const struct segment *a = *(struct segment *const *)left, *b = *(struct segment *const *)right;
    uint64_t x = a->header.sequence, y = b->header.sequence;
    return x != y ? COMPARE(x, y) : COMPARE(a, b);
}

static void enter(struct volume *volume, struct segment *segment, const struct finding *finding)
{
    bool is_sound = (finding->agrees[0] && finding->agrees[1]) || volume->offline;
    volume->last_sequence = MAX(volume->last_sequence, segment->header.sequence);
    if (segment->header.nonce == 0) {
        /* The other copy may say "in use" when it can be read again. */
        segments_enter(volume, segment, is_sound ? SEGMENT_FREE : SEGMENT_EMPTIED);
        return;
    }
    segments_enter(volume, segment, SEGMENT_CLOSED);
    for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES && !is_sound; copy++)
        if (!finding->agrees[copy])
            segments_write_header(volume, segment, copy);
}

bool segment_headers_load(struct recovery *recovery)
{
    struct volume *volume = recovery->volume;
    uint32_t count = volume->geometry.segment_count;
    const struct file_header *header = &volume->header.wanted;
    struct finding *findings = heap_zeroed(count, sizeof(*findings));
    bool is_from_table = recovery->table && header->is_clean;
    for (uint32_t number = 0; number < count; number++) {
        findings[number] = (struct finding){ .agrees = { true, true } };
        if (is_from_table)
            volume->segments[number].header = recovery->table[number].header;
    }
    if (!is_from_table && !header->is_blank)
        read_headers(recovery, findings);
    if (header->cut_at && !header->is_blank)
        judge_cut(recovery, findings, is_from_table);
    bool known = restore_lost(recovery, findings);

    struct segment **order = heap_zeroed(count, sizeof(struct segment *));
    for (uint32_t number = 0; number < count; number++)
        order[number] = &volume->segments[number];
    qsort(order, count, sizeof(struct segment *), compare_sequences);
    for (uint32_t i = 0; i < count && known; i++)
        enter(volume, order[i], &findings[segment_number(volume, order[i])]);
    free(order);
    free(findings);
    return known;
}
