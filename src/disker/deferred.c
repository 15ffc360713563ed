/* Releases that a run could not put in the log, since it ended during the load or on a full disk. They are listed by
 * id in the spare map area, which needs neither the map nor a free segment, and the next start makes them. */
#include "disker/recovery.h"

#include "base/bytes.h"
#include "base/diag.h"
#include "base/hash.h"
#include "base/heap.h"

enum {
    IDS_PER_BLOCK = BLOCK_BYTES / DEFERRED_RELEASE_BYTES
};

static uint64_t list_offset(const struct volume *volume)
{
    return geometry_map_offset(&volume->geometry, !volume->header.wanted.map.area);
}

static uint64_t add_to_checksum(uint64_t checksum, struct span blocks)
{
    for (; blocks.length; blocks = span_skip(blocks, BLOCK_BYTES))
        checksum = hash64(span_first(blocks, BLOCK_BYTES), checksum);
    return checksum;
}

/* The ring's ids go behind those that earlier runs have listed, and count once the header says so. */
static bool append_ids(struct volume *volume, struct deferred_releases *list)
{
    const struct release_ring *ring = volume->map->releases;
    uint64_t count = ring->added - ring->settled, bytes = divide_up(count, IDS_PER_BLOCK) * BLOCK_BYTES;
    if (count == 0)
        return true;
    if (list->bytes + bytes > volume->geometry.map_area_bytes)
        return false;
    char *blocks = memset(heap_aligned(BLOCK_BYTES, bytes), 0, bytes);
    for (uint64_t i = 0; i < count; i++)
        put_le64(blocks + i * DEFERRED_RELEASE_BYTES, release_ring_at(ring, ring->settled + i));
    struct device_operation write = { DEVICE_WRITE, list_offset(volume) + list->bytes, blocks, bytes };
    list->checksum = add_to_checksum(list->bytes ? list->checksum : volume->store_id, (struct span){ blocks, bytes });
    list->bytes += bytes;
    bool is_durable = device_do(volume->device, write) && device_sync(volume->device);
    free(blocks);
    return is_durable;
}

static bool write_header(struct volume *volume, struct file_header header)
{
    alignas(BLOCK_BYTES) char block[BLOCK_BYTES];
    for (unsigned copy = 0; copy < FILE_HEADER_COPIES; copy++) {
        struct device_operation write = { DEVICE_WRITE, format_encode_next_file_header(block, &header), block,
                                          BLOCK_BYTES };
        if (!device_do(volume->device, write) || !device_sync(volume->device))
            return false;
    }
    volume->header.wanted = volume->header.writing = volume->header.durable = header;
    return true;
}

bool volume_defer_releases(struct volume *volume)
{
    assert(!volume->loaded && !volume->offline);
    struct release_ring *ring = volume->map->releases;
    struct file_header header = volume->header.wanted;
    if (volume->must_be_emptied)
        return false;
    if (ring->settled == ring->added && !header.is_void)
        return true;
    header.is_void = false;
    /* The first sync is for the header of a killed disker: it says which map area is spare. */
    if (!device_sync(volume->device) || !append_ids(volume, &header.deferred) || !write_header(volume, header))
        return false;
    release_ring_settle(ring, ring->added);
    ring->header_is_void = false;
    return true;
}

bool deferred_apply(struct recovery *recovery)
{
    struct volume *volume = recovery->volume;
    const struct deferred_releases list = volume->header.wanted.deferred;
    uint64_t checksum = volume->store_id;
    uint64_t noted_before = volume->releases.noted;
    struct salvage_read read = { 0 };
    for (uint64_t at = 0; at < list.bytes; at += SAVED_MAP_PIECE_BYTES) {
        salvage_read_start(&read, volume, list_offset(volume) + at, MIN(list.bytes - at, SAVED_MAP_PIECE_BYTES));
        recovery_wait(recovery, &read.busy);
        checksum = add_to_checksum(checksum, salvage_read_span(&read));
        for (size_t i = 0; i < read.length; i += DEFERRED_RELEASE_BYTES)
            releases_make_again(volume, get_le64(read.data + i));
    }
    salvage_read_free(&read);
    volume->releases.deferred = volume->releases.noted - noted_before;
    if (list.bytes == 0 || checksum == list.checksum)
        return true;
    diag_warning("the list of releases that %s has yet to make is damaged", volume->name);
    return false;
}
