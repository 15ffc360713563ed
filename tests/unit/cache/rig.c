#include "rig.h"

#include "base/clock.h"
#include "config/loading.h"
#include "origin.h"

enum {
    OWN_WORKER = 1,
    OTHER_WORKER = 2,
    EDITIONS = 4,
    IDLE_TURNS = 3, /* news for a follower takes one to be sent and one to be collected */
    TIMERS_MAX = 256,
    WAIT_MS_MAX = 40000,
};

static char noise[TOO_LARGE + EDITIONS];
static struct store view;
static unsigned idle_turns;
static int64_t still_ms; /* 0 while the clock runs */

#define STILL_CLOCK(name, still)                     \
    int64_t __real_##name(void);                     \
    int64_t __wrap_##name(void);                     \
    int64_t __wrap_##name(void)                      \
    {                                                \
        return still_ms ? (still) : __real_##name(); \
    }

STILL_CLOCK(clock_steady_ms, still_ms)
STILL_CLOCK(clock_wall_ms, still_ms)
STILL_CLOCK(clock_wall_seconds, still_ms / 1000)

struct span content(unsigned edition, struct byte_range bytes)
{
    REQUIRE(edition < EDITIONS && bytes.start <= bytes.end && bytes.end <= TOO_LARGE);
    return (struct span){ noise + edition + bytes.start, byte_range_length(bytes) };
}

void configure(const char *text)
{
    if (worker.config)
        config_free(worker.config);
    worker.config = try_load(text);
    ck_assert_msg(worker.config, "refused: %.1000s", load_messages());
}

static void open_store(struct store_settings settings)
{
    rig_open(settings);
    rig_worker(0); /* which opens the loop */
    view = *rig.store;
    store_client_open(&worker.store, &view, OWN_WORKER);
    worker.store.leader_patience_ms = BODY_PATIENCE_MS;
}

/* The store is opened at its first use, so that a test can ask for a disk before. */
static void need_store(void)
{
    if (worker.store.store)
        return;
    still_ms = INT64_C(1700000000000);
    open_store((struct store_settings){ .memory_bytes = MEMORY_BYTES, .memory_object_bytes_max = STORED_BYTES_MAX });
}

void use_disk(void)
{
    ck_assert(!worker.store.store);
    open_store((struct store_settings){ .disk_count = 1, .disks[0].bytes = 64 * MIB });
}

void note_progress(void)
{
    idle_turns = 0;
}

void settle(void)
{
    for (idle_turns = 0; idle_turns < IDLE_TURNS; idle_turns++) {
        store_client_prepare_turn(&worker.store);
        loop_turn_without_waiting();
    }
}

static void wait_for_disker(int64_t deadline_ms)
{
    ck_assert_msg(!still_ms && clock_steady_ms() < deadline_ms, "what the test waits for does not come");
    store_client_prepare_turn(&worker.store);
    rig_turn();
}

void await(const bool *condition)
{
    for (int64_t deadline_ms = clock_steady_ms() + WAIT_MS_MAX; !*condition;)
        wait_for_disker(deadline_ms);
}

struct timers {
    struct event *events[TIMERS_MAX];
    size_t count;
};

static int collect_timer(const struct event_base *base, const struct event *event, void *context)
{
    struct timers *timers = context;
    REQUIRE(timers->count < TIMERS_MAX);
    if (event_get_fd(event) < 0)
        timers->events[timers->count++] = (struct event *)event;
    return 0;
}

/* libevent keeps the real time, so its timers are fired early. An alarm that is not due then sets its own again. */
void time_passes(int64_t milliseconds)
{
    need_store();
    if (still_ms)
        still_ms += milliseconds;
    clock_update();
    struct timers timers = { .count = 0 };
    event_base_foreach_event(loop_base(), collect_timer, &timers);
    for (size_t i = 0; i < timers.count; i++)
        event_active(timers.events[i], EV_TIMEOUT, 0);
    settle();
}

void lock_entry(void)
{
    need_store();
    struct store_key key = store_key_of(STORE_KEY_URL, SPAN(URL));
    ck_assert(entry_lock_try(rig.store->locks, &key, OTHER_WORKER));
}

void release_entry_lock(void)
{
    struct store_key key = store_key_of(STORE_KEY_URL, SPAN(URL));
    entry_lock_release(rig.store->locks, &key);
}

void unlock_entry(void)
{
    release_entry_lock();
    time_passes(STORE_RETRY_MS);
}

bool evict_slice(uint64_t number)
{
    struct store_reader reader;
    struct store_record head;
    store_reader_open(&reader, &worker.store, store_key_of(STORE_KEY_URL, SPAN(URL)), &rig_task);
    bool has_head = store_reader_head(&reader, &head) == STORE_READY;
    struct store_item slice = store_slice_named(&reader.head, number);
    store_reader_close(&reader);
    if (!has_head || !memory_tier_contains(&view.memory, &slice))
        return false;
    memory_tier_remove(&view.memory, &slice);
    return true;
}

void enter_phase(enum worker_phase phase)
{
    worker.phase = phase;
    struct activity *activity;
    LIST_FOREACH (activity, &worker.activities, link)
        task_wake(&activity->task);
    settle();
}

static void begin_test(void)
{
    configure("");
}

static bool holds_something(void)
{
    return worker.store.pages.free_count < IO_PAGES_PER_WORKER ||
           worker.store.free_entry_count < OPEN_ENTRIES_PER_WORKER ||
           atomic_load(&store_client_pins(&worker.store)->used);
}

static void end_test(void)
{
    need_store();
    settle();
    origin_expect_nothing_open();
    ck_assert_msg(LIST_EMPTY(&worker.activities), "a request or a fill is still there");
    for (int64_t deadline_ms = clock_steady_ms() + WAIT_MS_MAX; !still_ms && holds_something();)
        wait_for_disker(deadline_ms);
    ck_assert_msg(!holds_something(), "a page, an entry or a pin of the store is still held");
    store_client_close(&worker.store);
    rig_close();
    config_free(worker.config);
}

void rig_add_fixture(TCase *tests)
{
    uint64_t state = 1;
    for (size_t i = 0; i < sizeof(noise); i++)
        noise[i] = (char)(i < EDITIONS ? i : unit_random(&state));
    loading_add_fixture(tests);
    tcase_add_checked_fixture(tests, begin_test, end_test);
}
