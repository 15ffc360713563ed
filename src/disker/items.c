/* Changes the map, and keeps count of what each segment has in it. */
#include "disker/volume_state.h"

void items_count(struct volume *volume, const struct place *place)
{
    segment_of_slot(volume, place->slot)->items++;
    volume->statistics.bytes_used += (uint64_t)place->sectors * SECTOR_BYTES;
}

static void uncount(struct volume *volume, const struct place *place)
{
    segment_of_slot(volume, place->slot)->items--;
    volume->statistics.bytes_used -= (uint64_t)place->sectors * SECTOR_BYTES;
}

void items_remove(struct volume *volume, uint64_t id, const struct place *place)
{
    slot_map_remove(volume->map, id);
    uncount(volume, place);
}

static void hold_head(struct volume *volume, const struct listed *slice)
{
    uint64_t id = head_id_of(&slice->key);
    struct place head;
    if (slot_map_get(volume->map, id, &head) && head.version_tag == (uint16_t)slice->version &&
        !head.has_newer_slices) {
        head.has_newer_slices = true;
        slot_map_set(volume->map, id, &head);
    }
}

bool items_add(struct volume *volume, const struct listed *line, unsigned weight)
{
    struct store_item item = listed_item(line);
    uint64_t id = store_item_id(&item);
    struct place old, place = {
        .slot = line->slot,
        .sectors = (uint32_t)divide_up(line->record_bytes, SECTOR_BYTES),
        .version_tag = (uint16_t)line->version,
        .weight = (uint8_t)weight,
        .is_head = line->slice == STORE_HEAD,
        .has_body = line->flags & LISTED_HAS_BODY,
    };
    if (slot_map_get(volume->map, id, &old))
        uncount(volume, &old);
    if (!slot_map_set(volume->map, id, &place)) {
        if (place.is_head)
            releases_note(volume, id, place.slot);
        return false;
    }
    items_count(volume, &place);
    if (!place.is_head)
        hold_head(volume, line);
    return true;
}

static bool lies_at(const struct volume *volume, const struct store_item *item, uint32_t slot, struct place *place)
{
    return slot_map_get(volume->map, store_item_id(item), place) && place->slot == slot;
}

bool items_find(const struct volume *volume, const struct listed *line, struct store_item *item, struct place *place)
{
    if (line->kind != LISTED_ITEM)
        return false;
    *item = listed_item(line);
    if (lies_at(volume, item, line->slot, place))
        return true;
    item->slice = 0;
    return (line->flags & LISTED_HAS_BODY) && lies_at(volume, item, line->slot, place);
}

void items_remove_all_in(struct volume *volume, const struct segment *segment)
{
    struct place place;
    for (uint64_t cursor = 0, id; segment->items && slot_map_next(volume->map, &cursor, UINT64_MAX, &id, &place);)
        if (segment_of_slot(volume, place.slot) == segment)
            items_remove(volume, id, &place);
}
