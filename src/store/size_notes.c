#include "store/size_notes.h"

enum {
    SLOT_COUNT = 16384
};

/* Any worker writes a slot, without a lock. One that is read half written fails its check, like another key's. */
struct size_notes {
    struct slot {
        _Atomic uint64_t size, body_tag, check; /* size is the bytes above a bit for is_exact */
    } slots[SLOT_COUNT];
};

struct size_notes *size_notes_create(void)
{
    return shared_create("rockpool-size-notes", sizeof(struct size_notes));
}

void size_notes_destroy(struct size_notes *notes)
{
    shared_destroy(notes, sizeof(*notes));
}

bool size_notes_get(const struct size_notes *notes, const struct store_key *key, struct size_note *note)
{
    const struct slot *slot = &notes->slots[key->high % SLOT_COUNT];
    uint64_t size = atomic_load(&slot->size);
    *note = (struct size_note){ size >> 1, size & 1, atomic_load(&slot->body_tag) };
    return atomic_load(&slot->check) == (key->low ^ size ^ note->body_tag);
}

void size_notes_put(struct size_notes *notes, const struct store_key *key, struct size_note note)
{
    struct size_note known;
    if (!note.is_exact && size_notes_get(notes, key, &known) && known.body_tag == note.body_tag &&
        known.bytes >= note.bytes)
        return;
    struct slot *slot = &notes->slots[key->high % SLOT_COUNT];
    uint64_t size = note.bytes << 1 | note.is_exact;
    atomic_store(&slot->size, size);
    atomic_store(&slot->body_tag, note.body_tag);
    atomic_store(&slot->check, key->low ^ size ^ note.body_tag);
}
