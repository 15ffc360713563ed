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

static struct finding judge(struct recovery *recovery, uint32_t number, const struct patient_read reads[])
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
    bool was_used = recovery->table && recovery->table[number].header.sequence;
    struct finding finding = { .is_lost = header->sequence == 0 && (unreadable || was_used) };
    for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++)
        finding.agrees[copy] = !finding.is_lost && !reads[copy].unreadable_blocks && !is_later(header, &copies[copy]);
    return finding;
}

static void read_headers(struct recovery *recovery, struct finding *findings)
{
    struct volume *volume = recovery->volume;
    struct patient_read reads[READS_AHEAD][SEGMENT_HEADER_COPIES] = { 0 };
    uint32_t count = volume->geometry.segment_count;
    for (uint32_t number = 0, asked = 0; number < count; number++) {
        for (; asked < MIN(number + READS_AHEAD, count); asked++)
            for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++)
                patient_read_start(&reads[asked % READS_AHEAD][copy], volume,
                                   geometry_header_offset(&volume->geometry, asked, copy), BLOCK_BYTES);
        struct patient_read *copies = reads[number % READS_AHEAD];
        for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++)
            recovery_wait(recovery, &copies[copy].busy);
        findings[number] = judge(recovery, number, copies);
        recovery_end_reads(recovery, copies, SEGMENT_HEADER_COPIES);
    }
}

/* A log is reclaimed oldest first. So a segment that was closed when the map was saved has not been used again if an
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
    bool is_sound = !finding || (finding->agrees[0] && finding->agrees[1]) || volume->offline;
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
    struct finding *findings = NULL;
    if (recovery->table && volume->header.wanted.is_clean) {
        for (uint32_t number = 0; number < count; number++)
            volume->segments[number].header = recovery->table[number].header;
    } else if (!volume->header.wanted.is_blank) {
        findings = heap_zeroed(count, sizeof(*findings));
        read_headers(recovery, findings);
    }
    bool known = !findings || restore_lost(recovery, findings);

    struct segment **order = heap_zeroed(count, sizeof(struct segment *));
    for (uint32_t number = 0; number < count; number++)
        order[number] = &volume->segments[number];
    qsort(order, count, sizeof(struct segment *), compare_sequences);
    for (uint32_t i = 0; i < count && known; i++)
        enter(volume, order[i], findings ? &findings[segment_number(volume, order[i])] : NULL);
    free(order);
    free(findings);
    return known;
}
