#include "store/notes.h"

#include "base/clock.h"

/* A note is one word: a part of the key, above the kind, above the time at which it ends. */
enum {
    TIME_BITS = 41,
    KIND_BITS = 5,
    ROW_NOTES = 8, /* all of a key's lie in one cache line */
    ROW_COUNT = NOTES_MAX / ROW_NOTES,
    PUT_TRIES_MAX = 4,
};

struct notes {
    _Atomic uint64_t rows[ROW_COUNT][ROW_NOTES];
};

struct notes *notes_create(void)
{
    return shared_create("rockpool-notes", sizeof(struct notes));
}

void notes_destroy(struct notes *notes)
{
    shared_destroy(notes, sizeof(*notes));
}

static int64_t end_of(uint64_t note)
{
    return (int64_t)(note % (UINT64_C(1) << TIME_BITS));
}

static unsigned kind_of(uint64_t note)
{
    return (note >> TIME_BITS) % NOTE_KINDS_MAX;
}

static bool holds_for(uint64_t note, const struct store_key *key)
{
    return (note ^ key->low) >> (TIME_BITS + KIND_BITS) == 0 && end_of(note) > clock_steady_ms();
}

uint32_t notes_get(const struct notes *notes, const struct store_key *key)
{
    uint32_t kinds = 0;
    for (unsigned i = 0; i < ROW_NOTES; i++) {
        uint64_t note = atomic_load(&notes->rows[key->high % ROW_COUNT][i]);
        kinds |= holds_for(note, key) ? NOTE_KIND(kind_of(note)) : 0;
    }
    return kinds;
}

int64_t notes_end_ms(const struct notes *notes, const struct store_key *key, unsigned kind)
{
    for (unsigned i = 0; i < ROW_NOTES; i++) {
        uint64_t note = atomic_load(&notes->rows[key->high % ROW_COUNT][i]);
        if (holds_for(note, key) && kind_of(note) == kind)
            return end_of(note);
    }
    return 0;
}

bool notes_put(struct notes *notes, const struct store_key *key, unsigned kind, int64_t duration_ms)
{
    assert(kind < NOTE_KINDS_MAX);
    _Atomic uint64_t *row = notes->rows[key->high % ROW_COUNT];
    uint64_t name = key->low >> (TIME_BITS + KIND_BITS) << KIND_BITS | kind;
    uint64_t fresh = name << TIME_BITS | (uint64_t)MIN(clock_steady_ms() + duration_ms, end_of(UINT64_MAX));
    for (unsigned tries = 0; tries < PUT_TRIES_MAX; tries++) {
        unsigned place = 0;
        uint64_t old = atomic_load(&row[0]);
        for (unsigned i = 1; i < ROW_NOTES && old >> TIME_BITS != name; i++) {
            uint64_t note = atomic_load(&row[i]);
            if (note >> TIME_BITS == name || end_of(note) < end_of(old)) {
                place = i;
                old = note;
            }
        }
        if (old == fresh || atomic_compare_exchange_strong(&row[place], &old, fresh))
            return old >> TIME_BITS == name && holds_for(old, key);
    }
    return true;
}

void notes_forget(struct notes *notes, const struct store_key *key, uint32_t kinds)
{
    _Atomic uint64_t *row = notes->rows[key->high % ROW_COUNT];
    for (unsigned i = 0; i < ROW_NOTES; i++) {
        uint64_t note = atomic_load(&row[i]);
        if (holds_for(note, key) && (kinds & NOTE_KIND(kind_of(note))))
            atomic_compare_exchange_strong(&row[i], &note, 0);
    }
}
