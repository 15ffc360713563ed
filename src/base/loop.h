/* A worker's event loop: libevent for descriptors and time, and a queue of tasks for all the rest.
 * Callbacks only note what happened and wake a task, so no code is entered twice or freed under its caller. */
#pragma once

#include "base/common.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <sys/queue.h>

void loop_open(void);
void loop_close(void);
struct event_base *loop_base(void);

/* Handles events, waiting for one if no task is due, then runs tasks until none is left. */
void loop_turn(void);
void loop_turn_without_waiting(void);

/* Something that can make progress. It must allow for being woken without cause. */
struct task {
    void (*run)(struct task *task);
    struct task_queue *queue; /* NULL unless it is due */
    TAILQ_ENTRY(task) link;
};

/* Runs task later in this turn. NULL is ignored. */
void task_wake(struct task *task);

/* Runs task in the next turn: for one that could go on but has had its share. */
void task_yield(struct task *task);

/* Call before freeing a task. */
void task_cancel(struct task *task);

/* Wakes a task at a deadline. Moving the deadline later is only a store, so it may be done for every read. */
struct alarm {
    struct event timer;
    struct task *task;
    int64_t deadline_ms; /* 0 if there is none */
    int64_t armed_ms;    /* when the timer fires; 0 if it does not */
};

void alarm_open(struct alarm *alarm, struct task *task);
void alarm_close(struct alarm *alarm);
void alarm_set(struct alarm *alarm, int64_t after_ms);
bool alarm_has_rung(const struct alarm *alarm);

static inline void alarm_clear(struct alarm *alarm)
{
    alarm->deadline_ms = 0;
}

static inline bool alarm_is_set(const struct alarm *alarm)
{
    return alarm->deadline_ms != 0;
}

/* For a wait that is looked at many times: starts the alarm on the first call, and says whether time is up. */
static inline bool alarm_times_out(struct alarm *alarm, int64_t limit_ms)
{
    if (!alarm_is_set(alarm))
        alarm_set(alarm, limit_ms);
    return alarm_has_rung(alarm);
}
