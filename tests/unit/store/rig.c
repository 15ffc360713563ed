#include "rig.h"

#include "base/clock.h"
#include "base/diag.h"
#include "disker/disker.h"
#include "disker/epochs.h"
#include "disker/last_diskers.h"
#include "disker/tier_runs.h"
#include "store/statistics.h"

#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    WAIT_MS_MAX = 40000
};

static bool is_woken;

static void on_woken(struct task *task)
{
    is_woken = true;
}

static void do_nothing(struct task *task)
{
}

struct rig rig;
struct task rig_task = { on_woken };

void rig_abort(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: %s is false\n", file, line, condition);
    abort();
}

static pid_t fork_child(void)
{
    pid_t process = fork();
    REQUIRE(process >= 0);
    if (process == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    return process;
}

static void stay_unconfined(void)
{
}

void rig_start_disker(unsigned disk)
{
    sigset_t stop, before;
    sigemptyset(&stop);
    sigaddset(&stop, DISKER_STOP_SIGNAL);
    sigprocmask(SIG_BLOCK, &stop, &before);
    rig.diskers[disk] = fork_child();
    if (rig.diskers[disk] == 0) {
        int status = disker_run(rig.store, disk, stay_unconfined);
        if (status == 0)
            tier_runs_leave(rig.store, disk);
        _exit(status);
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
}

static void kill_process(pid_t process)
{
    int status;
    kill(process, SIGKILL);
    REQUIRE(waitpid(process, &status, 0) == process && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

void rig_kill_disker(unsigned disk)
{
    kill_process(rig.diskers[disk]);
    rig.diskers[disk] = 0;
    store_forget_disker(rig.store, disk);
}

void rig_freeze_disker(unsigned disk, bool frozen)
{
    kill(rig.diskers[disk], frozen ? SIGSTOP : SIGCONT);
    if (frozen)
        waitpid(rig.diskers[disk], NULL, WUNTRACED);
}

void rig_start(void)
{
    rig.store = store_create(&rig.settings);
    REQUIRE(epochs_begin_run(rig.store));
    for (unsigned disk = 0; disk < rig.settings.disk_count; disk++)
        rig_start_disker(disk);
    for (unsigned disk = 0; disk < rig.settings.disk_count; disk++) {
        while (rig.diskers[disk] && store_disk_statistics(rig.store, disk).health != DISK_HEALTHY) {
            clock_sleep_ms(1);
            if (waitpid(rig.diskers[disk], NULL, WNOHANG) == 0)
                continue;
            REQUIRE(store_disk_is_faster_tier(rig.store, disk));
            rig.diskers[disk] = 0;
            store_forget_disker(rig.store, disk);
        }
    }
}

void rig_open(struct store_settings settings)
{
    rig = (struct rig){ .settings = settings, .folder = "/tmp/rockpool-store-test-XXXXXX" };
    REQUIRE(mkdtemp(rig.folder));
    rig.settings.workers = RIG_WORKERS;
    rig.settings.object_bytes_max = settings.object_bytes_max ? settings.object_bytes_max : UINT64_MAX;
    rig.settings.memory_object_bytes_max =
        settings.memory_object_bytes_max ? settings.memory_object_bytes_max : 512 * KIB;
    for (unsigned disk = 0; disk < settings.disk_count; disk++) {
        snprintf(rig.paths[disk], sizeof(rig.paths[disk]), "%.63s/%u", rig.folder, disk);
        rig.settings.disks[disk].path = rig.paths[disk];
    }
    rig_start();
}

void rig_open_simple(uint64_t memory_bytes, uint64_t disk_bytes)
{
    rig_open((struct store_settings){
        .memory_bytes = memory_bytes, .disk_count = disk_bytes != 0, .disks[0].bytes = disk_bytes });
}

struct store_client *rig_worker(unsigned worker)
{
    if (!rig.has_loop)
        loop_open();
    rig.has_loop = true;
    if (!rig.clients[worker].store) {
        rig.views[worker] = *rig.store;
        store_client_open(&rig.clients[worker], &rig.views[worker], worker);
    }
    return &rig.clients[worker];
}

static void turn(int64_t wait_ms)
{
    struct task idle = { do_nothing };
    struct alarm alarm;
    clock_update();
    alarm_open(&alarm, &idle);
    alarm_set(&alarm, wait_ms);
    for (unsigned worker = 0; worker < RIG_WORKERS; worker++)
        if (rig.clients[worker].store)
            store_client_prepare_turn(&rig.clients[worker]);
    loop_turn();
    alarm_close(&alarm);
}

void rig_turn(void)
{
    turn(1);
}

void rig_hurry(void)
{
    turn(0);
}

void rig_wait(void)
{
    clock_update();
    int64_t deadline_ms = clock_steady_ms() + WAIT_MS_MAX;
    for (is_woken = false; !is_woken; turn(WAIT_MS_MAX))
        REQUIRE(clock_steady_ms() < deadline_ms);
}

static bool has_calls_under_way(void)
{
    for (unsigned worker = 0; worker < RIG_WORKERS; worker++)
        for (unsigned disk = 0; rig.clients[worker].store && disk < rig.store->disk_count; disk++)
            if (rig.diskers[disk] && rig.clients[worker].links[disk].free_count < DISK_REQUESTS_MAX)
                return true;
    return false;
}

static void turn_while(bool (*condition)(void))
{
    clock_update();
    for (int64_t deadline_ms = clock_steady_ms() + WAIT_MS_MAX; condition(); rig_turn())
        REQUIRE(clock_steady_ms() < deadline_ms);
}

void rig_settle(void)
{
    turn_while(has_calls_under_way);
    /* A disker publishes its statistics after it has answered, but before it takes a later request. */
    for (unsigned disk = 0; disk < rig.store->disk_count; disk++)
        if (rig.diskers[disk])
            disk_link_release(&rig_worker(0)->links[disk], &(struct store_key){ 0 }, 0,
                              entry_locks_next_stamp(rig.store->locks));
    turn_while(has_calls_under_way);
}

void rig_await_load(unsigned disk)
{
    while (store_disk_statistics(rig.store, disk).health != DISK_HEALTHY)
        rig_turn();
    rig_settle();
}

static bool holds_something(void)
{
    bool has_pages = rig.store->disk_count || rig.store->memory.segment_count;
    for (unsigned worker = 0; worker < RIG_WORKERS; worker++) {
        const struct store_client *client = rig_worker(worker);
        if ((has_pages && client->pages.free_count < IO_PAGES_PER_WORKER) ||
            client->free_entry_count < OPEN_ENTRIES_PER_WORKER || atomic_load(&rig.store->pins[worker].used))
            return true;
    }
    return false;
}

static void close_workers(void)
{
    for (unsigned worker = 0; worker < RIG_WORKERS; worker++) {
        if (rig.clients[worker].store)
            store_client_close(&rig.clients[worker]);
        rig.clients[worker].store = NULL;
    }
    task_cancel(&rig_task);
    if (rig.has_loop)
        loop_close();
    rig.has_loop = false;
}

static pid_t start_last_disker(void *context, unsigned disk)
{
    rig_start_disker(disk);
    kill(rig.diskers[disk], DISKER_STOP_SIGNAL);
    return rig.diskers[disk];
}

void rig_stop_without_diskers(void)
{
    close_workers();
    last_diskers_run(rig.store, start_last_disker, NULL);
    store_destroy(rig.store);
}

void rig_stop(void)
{
    turn_while(holds_something);
    rig_settle();
    REQUIRE(open_entries_count(rig.store->open) == 0);
    for (struct store_key key = { 0 }; key.high < ENTRY_LOCK_COUNT; key.high++)
        REQUIRE(entry_change_mark(rig.store->locks, &key) % 2 == 0 && entry_lock_try(rig.store->locks, &key, 0));
    close_workers();
    for (unsigned disk = 0; disk < rig.store->disk_count; disk++) {
        if (rig.diskers[disk]) {
            kill(rig.diskers[disk], DISKER_STOP_SIGNAL);
            rig_await_worker(rig.diskers[disk]);
        }
    }
    store_destroy(rig.store);
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *position)
{
    return remove(path);
}

void rig_close(void)
{
    rig_stop();
    REQUIRE(nftw(rig.folder, remove_one, 4, FTW_DEPTH | FTW_PHYS) == 0);
}

pid_t rig_fork_worker(unsigned worker, void (*work)(struct store_client *client))
{
    REQUIRE(!rig.has_loop);
    pid_t process = fork_child();
    if (process == 0) {
        work(rig_worker(worker));
        close_workers();
        _exit(0);
    }
    return process;
}

void rig_kill_worker(unsigned worker, pid_t process)
{
    kill_process(process);
    store_forget_worker(rig.store, worker);
}

void rig_await_worker(pid_t process)
{
    int status;
    REQUIRE(waitpid(process, &status, 0) == process && WIFEXITED(status) && WEXITSTATUS(status) == 0);
}
