/* Workers and diskers are killed at random while all workers store, follow, read and release the same keys.
 * ROUNDS in the environment says how many kills each mix of tiers gets. */
#include "base/clock.h"
#include "entries.h"

#include <stdlib.h>

enum {
    KEYS = 48,
    BUSY_KEYS = 3
};

/* Seeds are taken in order, each after its writer was opened. So a release or a store rules out every seed of its key
 * that was taken before it began. */
static struct {
    _Atomic uint64_t last_seed, ruled_out[KEYS];
    _Atomic uint64_t steps, bytes_read, followed;
    atomic_bool stop;
} * shared;

static struct lookup lookup;
static uint64_t random_state;

static uint64_t below(uint64_t limit)
{
    return unit_random_below(&random_state, limit);
}

static void rule_out(uint64_t key, uint64_t seed)
{
    uint64_t seen = shared->ruled_out[key];
    while (seen < seed && !atomic_compare_exchange_weak(&shared->ruled_out[key], &seen, seed))
        continue;
}

static uint64_t size_of(uint64_t seed)
{
    uint64_t random = unit_random(&seed);
    return random % 3 ? random % (20 * KIB) : random % (700 * KIB);
}

static void write_slowly(struct store_writer *writer, uint64_t seed, uint64_t offset, uint64_t end)
{
    for (uint64_t stop; offset < end; offset = stop) {
        stop = offset + 1 + below(2 * SLICE);
        write_body(writer, seed, offset, MIN(stop, end));
        if (store_writer_has_followers(writer) || below(16) == 0)
            rig_turn();
    }
}

static void fetch(struct store_writer *writer, uint64_t key, uint64_t earlier_seed)
{
    uint64_t seed = ++shared->last_seed, bytes = size_of(seed), kind = below(4);
    struct store_plan plan = { kind ? bytes : STORE_SIZE_UNKNOWN, .partial = kind == 1, .end = bytes };
    if (below(4) == 0)
        rig_turn();
    store_writer_begin_plan(writer, LABEL(seed), &plan);
    write_slowly(writer, seed, 0, plan.partial ? below(bytes + 1) : bytes);
    if (below(16) == 0)
        store_writer_close(writer);
    else if (finish(writer))
        rule_out(key, earlier_seed);
}

static void read_and_fill(void)
{
    uint64_t bytes = size_of(lookup.label.seed), reached = read_body(&lookup, 0, UINT64_MAX);
    REQUIRE(lookup.reader.head.body_bytes == bytes || (lookup.reader.head.body_bytes == STORE_SIZE_UNKNOWN));
    REQUIRE(reached <= bytes);
    struct store_writer *writer = NULL;
    if (reached < bytes && collapse_gap(&lookup, reached, bytes, &writer) == STORE_FOLLOWS)
        reached = read_body(&lookup, reached, UINT64_MAX);
    if (writer) {
        write_slowly(writer, lookup.label.seed, round_down(reached, SLICE), bytes);
        finish(writer);
    }
    shared->bytes_read += reached;
}

static void request(unsigned worker, uint64_t key)
{
    uint64_t ruled_out = shared->ruled_out[key], earlier_seed = shared->last_seed;
    struct store_writer *writer = NULL;
    bool found = look_up(&lookup, worker, key);
    REQUIRE(!found || lookup.label.seed > ruled_out);
    if (!found || below(3) == 0) {
        enum store_role role = collapse(&lookup, &writer);
        if (role == STORE_FOLLOWS || role == STORE_LOOK_AGAIN)
            found = await_head(&lookup);
        REQUIRE(!found || lookup.label.seed > ruled_out);
        shared->followed += found && role == STORE_FOLLOWS;
    }
    if (writer && found && below(2)) {
        refresh_with(writer, &lookup, 1);
        finish(writer);
    } else if (writer) {
        fetch(writer, key, earlier_seed);
    }
    if (found)
        read_and_fill();
    store_reader_close(&lookup.reader);
}

static void work(struct store_client *client)
{
    for (; !shared->stop; shared->steps++) {
        uint64_t key = below(below(2) ? BUSY_KEYS : KEYS), earlier_seed = shared->last_seed, kind = below(100);
        bool existed;
        if (kind < 85) {
            request(client->worker, key);
        } else if (kind < 92) {
            fetch(open_writer(client->worker, key), key, earlier_seed);
        } else if (kind < 99) {
            release(client->worker, key);
            rule_out(key, earlier_seed);
        } else if (purge(client->worker, key, &existed) == STORE_READY) {
            rule_out(key, earlier_seed);
        }
        rig_hurry();
    }
}

static pid_t start_worker(unsigned worker)
{
    random_state = unit_random(&random_state); /* each process goes its own way from here */
    return rig_fork_worker(worker, work);
}

START_TEST(kills_cost_no_wrong_byte_and_bring_nothing_back)
{
    random_state = (uint64_t)_i;
    shared = shared_create("kill-test", sizeof(*shared));
    rig_open((struct store_settings){
        .memory_bytes = _i == 1 ? 0 : 3 * MIB,
        .disk_count = (unsigned)MIN(_i, 2),
        .disks = { { .bytes = 32 * MIB }, { .bytes = 32 * MIB, .tier = _i == 3 } },
    });
    pid_t workers[RIG_WORKERS];
    for (unsigned worker = 0; worker < RIG_WORKERS; worker++)
        workers[worker] = start_worker(worker);
    const char *rounds = getenv("ROUNDS");
    for (long round = rounds ? strtol(rounds, NULL, 10) : 25; round > 0; round--) {
        for (uint64_t goal = shared->steps + below(100); shared->steps < goal;)
            clock_sleep_ms(1);
        unsigned victim = (unsigned)below(RIG_WORKERS + rig.store->disk_count);
        if (victim < RIG_WORKERS) {
            rig_kill_worker(victim, workers[victim]);
            workers[victim] = start_worker(victim);
        } else {
            rig_kill_disker(victim - RIG_WORKERS);
            rig_start_disker(victim - RIG_WORKERS);
        }
    }
    shared->stop = true;
    for (unsigned worker = 0; worker < RIG_WORKERS; worker++)
        rig_await_worker(workers[worker]);
    ck_assert(shared->bytes_read > 4 * MIB && shared->followed > 0);

    rig_stop();
    rig_start();
    for (uint64_t key = 0; key < KEYS; key++) {
        uint64_t seed = get(0, key);
        ck_assert(seed == 0 || seed > shared->ruled_out[key]);
    }
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, kills_cost_no_wrong_byte_and_bring_nothing_back, 0, 4);
}
