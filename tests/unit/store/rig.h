/* A store with real diskers on temporary files. Its workers share the test's event loop, or are processes of their own.
 */
#pragma once

#include "store/collapse.h"
#include "store/purge.h"
#include "unit.h"

#include <sys/types.h>

enum {
    RIG_WORKERS = 4,
    RIG_DISKS_MAX = 3
};

#define SLICE STORE_PAYLOAD_BYTES_MAX

/* Unlike Check's assertions, this is cheap in a loop and safe in a process that may be killed. */
#define REQUIRE(condition) ((condition) ? (void)0 : rig_abort(#condition, __FILE__, __LINE__))
_Noreturn void rig_abort(const char *condition, const char *file, int line);

struct rig {
    struct store *store;
    struct store_settings settings;
    char folder[64], paths[RIG_DISKS_MAX][96];
    pid_t diskers[RIG_DISKS_MAX];
    struct store views[RIG_WORKERS]; /* each worker has a description of its own, as after a fork */
    struct store_client clients[RIG_WORKERS];
    bool has_loop;
};

extern struct rig rig;

/* The owner of every reader and writer. */
extern struct task rig_task;

/* Fills in the workers, the paths and the limits that are 0, and waits until the diskers have loaded. */
void rig_open(struct store_settings settings);
void rig_open_simple(uint64_t memory_bytes, uint64_t disk_bytes);

/* Requires that no page, open entry, pin or lock is left. */
void rig_close(void);

/* A clean stop, and a start on the same files with new shared memory. */
void rig_stop(void);
void rig_start(void);
/* Stops as the master does when all diskers have been killed. */
void rig_stop_without_diskers(void);

void rig_start_disker(unsigned disk);
void rig_kill_disker(unsigned disk);
/* Stops or continues the disker's process. */
void rig_freeze_disker(unsigned disk, bool frozen);

/* Opens the worker in this process at its first use. */
struct store_client *rig_worker(unsigned worker);

/* Runs work in a new process as this worker. This process must not have opened any worker yet. */
pid_t rig_fork_worker(unsigned worker, void (*work)(struct store_client *client));
void rig_kill_worker(unsigned worker, pid_t process);
void rig_await_worker(pid_t process);

/* Turns the loop until rig_task is woken, and fails if that takes long. */
void rig_wait(void);
/* Turns the loop once, for at most a millisecond. */
void rig_turn(void);
/* Turns it once without waiting. */
void rig_hurry(void);
/* Turns the loop until the diskers have answered everything. */
void rig_settle(void);
/* Likewise, and until a disker that was started again has its map. */
void rig_await_load(unsigned disk);

#define RIG_AWAIT(call)                          \
    ({                                           \
        enum store_result result_;               \
        while ((result_ = (call)) == STORE_WAIT) \
            rig_wait();                          \
        result_;                                 \
    })
