/* Locks, open entries, pins and the memory tier with threads for workers, so that ThreadSanitizer can judge them. */
#include "store/entry_locks.h"
#include "store/memory_tier.h"
#include "store/open_entries.h"
#include "unit.h"

#include <pthread.h>

enum {
    WORKERS = 4,
    KEYS = 64,
    STEPS = 12000,
    ENTRIES_EACH = 16,
};

static struct entry_locks *locks;
static struct open_entries *table;
static struct pin_row *pins;
static struct memory_tier shared_tier;
static _Atomic unsigned next_worker, faults, hits;

/* Plain words that only the lock of their key guards. */
static uint64_t latest_version[KEYS], changes[KEYS];

static struct store_key key_numbered(uint64_t number)
{
    return store_key_of(STORE_KEY_URL, (struct span){ (const char *)&number, sizeof(number) });
}

static void run_workers(void *(*work)(void *))
{
    pthread_t threads[WORKERS];
    for (unsigned i = 0; i < WORKERS; i++)
        pthread_create(&threads[i], NULL, work, NULL);
    for (unsigned i = 0; i < WORKERS; i++)
        pthread_join(threads[i], NULL);
}

static void replace_head(struct memory_tier *tier, uint64_t number, uint64_t bytes, char *data)
{
    struct store_record head = { store_head_named(key_numbered(number)), "", data };
    head.item.version = entry_locks_next_stamp(locks);
    head.item.data_bytes = (uint32_t)bytes;
    memset(data, (char)head.item.version, bytes);
    memory_tier_make_room(tier, &head.item);
    if (!entry_lock_try(locks, &head.item.key, tier->worker))
        return;
    entry_change_begin(locks, &head.item.key);
    uint64_t old = memory_tier_version_of(tier, &head.item);
    faults += old && old != latest_version[number];
    memory_tier_add(tier, &head, memory_tier_remove(tier, &head.item));
    latest_version[number] = head.item.version;
    changes[number]++;
    entry_change_end(locks, &head.item.key);
    entry_lock_release(locks, &head.item.key);
}

static void check_view(struct memory_tier *tier, const struct store_record *head)
{
    uint32_t pin = pins_add(&pins[tier->worker], head->item.version, ALL_SLICES);
    for (uint32_t offset = 0; offset < head->item.data_bytes; offset += 509)
        faults += head->data[offset] != (char)head->item.version;
    hits++;
    pins_remove(&pins[tier->worker], pin);
}

static void *use_memory(void *unused)
{
    struct memory_tier tier = shared_tier;
    tier.worker = next_worker++;
    char data[24 * KIB];
    for (uint64_t step = 0, random = tier.worker; step < STEPS; step++) {
        uint64_t number = unit_random_below(&random, KEYS), kind = unit_random_below(&random, 8);
        struct store_item wanted = store_head_named(key_numbered(number));
        struct store_record head;
        if (kind < 2)
            replace_head(&tier, number, unit_random_below(&random, sizeof(data)), data);
        else if (kind == 2 ? memory_tier_view_slot(&tier, step % memory_tier_slot_count(&tier), &head)
                           : memory_tier_view(&tier, &wanted, true, &head))
            check_view(&tier, &head);
        memory_tier_end_view(&tier);
    }
    return NULL;
}

START_TEST(a_view_is_never_overwritten_and_an_old_head_never_returns)
{
    locks = entry_locks_create();
    pins = shared_create("pins", WORKERS * sizeof(*pins));
    memory_tier_create(&shared_tier, 2 * MIB, WORKERS, pins);
    run_workers(use_memory);
    ck_assert_uint_eq(faults, 0);
    ck_assert_uint_gt(hits, STEPS / 4);
    for (uint64_t number = 0; number < KEYS; number++) {
        struct store_key key = key_numbered(number);
        ck_assert_uint_eq(entry_change_mark(locks, &key), 2 * changes[number]);
    }
}
END_TEST

/* All keys share a bucket, so entries overflow into the next ones. */
static void *open_and_release(void *unused)
{
    unsigned worker = next_worker++;
    uint64_t changes_at_open[ENTRIES_EACH] = { 0 };
    for (uint64_t step = 0, random = worker; step < STEPS; step++) {
        uint32_t own = (uint32_t)unit_random_below(&random, ENTRIES_EACH);
        struct open_entry *entry = open_entry_at(table, worker * OPEN_ENTRIES_PER_WORKER + own);
        struct store_key key = { own, 0 };
        while (!entry_lock_try(locks, &key, worker))
            sched_yield();
        bool was_open = open_entry_stamp(entry) != 0;
        if (was_open) {
            faults += open_entry_is_superseded(entry) != (changes[own] != changes_at_open[own]);
            hits += open_entry_is_superseded(entry);
        } else {
            faults += !open_entry_add(table, entry, &key, entry_locks_next_stamp(locks));
            changes_at_open[own] = changes[own];
        }
        if (unit_random_below(&random, 4) == 0) {
            open_entries_note_release(table, &key, 0);
            changes[own]++;
        }
        entry_lock_release(locks, &key);
        if (was_open)
            open_entry_remove(table, entry);
    }
    return NULL;
}

START_TEST(a_release_reaches_exactly_the_entries_that_are_open_for_its_key)
{
    locks = entry_locks_create();
    table = open_entries_create(WORKERS);
    run_workers(open_and_release);
    ck_assert_uint_eq(faults, 0);
    ck_assert_uint_gt(hits, 0);
    for (unsigned worker = 0; worker < WORKERS; worker++)
        open_entries_forget_worker(table, worker);
    ck_assert_uint_eq(open_entries_count(table), 0);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_view_is_never_overwritten_and_an_old_head_never_returns);
    tcase_add_test(tests, a_release_reaches_exactly_the_entries_that_are_open_for_its_key);
}
