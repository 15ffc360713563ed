#include "base/loop.h"

#include "base/clock.h"
#include "base/diag.h"

TAILQ_HEAD(task_queue, task);

static struct event_base *base;
static struct task_queue this_turn = TAILQ_HEAD_INITIALIZER(this_turn);
static struct task_queue next_turn = TAILQ_HEAD_INITIALIZER(next_turn);

void loop_open(void)
{
    struct event_config *settings = event_config_new();
    if (settings) {
        event_config_require_features(settings, EV_FEATURE_ET | EV_FEATURE_EARLY_CLOSE);
        event_config_set_flag(settings, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
        base = event_base_new_with_config(settings);
        event_config_free(settings);
    }
    if (!base)
        diag_fatal("cannot create an event loop; epoll is needed");
    clock_update();
}

void loop_close(void)
{
    event_base_free(base);
    base = NULL;
}

struct event_base *loop_base(void)
{
    return base;
}

void task_cancel(struct task *task)
{
    if (task->queue)
        TAILQ_REMOVE(task->queue, task, link);
    task->queue = NULL;
}

static void enqueue(struct task *task, struct task_queue *queue)
{
    if (task && !task->queue) {
        task->queue = queue;
        TAILQ_INSERT_TAIL(queue, task, link);
    }
}

void task_wake(struct task *task)
{
    enqueue(task, &this_turn);
}

void task_yield(struct task *task)
{
    enqueue(task, &next_turn);
}

static void turn(bool waits)
{
    event_base_loop(base, waits ? EVLOOP_ONCE : EVLOOP_ONCE | EVLOOP_NONBLOCK);

    struct task *task;
    while ((task = TAILQ_FIRST(&next_turn))) {
        task_cancel(task);
        task_wake(task);
    }
    while ((task = TAILQ_FIRST(&this_turn))) {
        task_cancel(task);
        clock_update();
        task->run(task);
    }
}

void loop_turn(void)
{
    turn(TAILQ_EMPTY(&this_turn) && TAILQ_EMPTY(&next_turn));
}

void loop_turn_without_waiting(void)
{
    turn(false);
}

static void arm(struct alarm *alarm)
{
    int64_t wait_ms = MAX(alarm->deadline_ms - clock_steady_ms(), 0);
    struct timeval wait = { wait_ms / 1000, (wait_ms % 1000) * 1000 };
    alarm->armed_ms = alarm->deadline_ms;
    event_add(&alarm->timer, &wait);
}

static void on_timer(evutil_socket_t descriptor, short events, void *context)
{
    struct alarm *alarm = context;
    alarm->armed_ms = 0;
    clock_update();
    if (alarm_has_rung(alarm))
        task_wake(alarm->task);
    else if (alarm_is_set(alarm))
        arm(alarm);
}

void alarm_open(struct alarm *alarm, struct task *task)
{
    alarm->task = task;
    alarm->deadline_ms = alarm->armed_ms = 0;
    alarm->timer.ev_base = NULL; /* most alarms are never set: libevent hears of one when it is */
}

void alarm_close(struct alarm *alarm)
{
    if (alarm->armed_ms)
        event_del(&alarm->timer);
    alarm->deadline_ms = alarm->armed_ms = 0;
}

void alarm_set(struct alarm *alarm, int64_t after_ms)
{
    if (!alarm->timer.ev_base)
        evtimer_assign(&alarm->timer, base, on_timer, alarm);
    alarm->deadline_ms = clock_steady_ms() + after_ms;
    if (alarm->armed_ms == 0 || alarm->deadline_ms < alarm->armed_ms)
        arm(alarm);
}

bool alarm_has_rung(const struct alarm *alarm)
{
    return alarm_is_set(alarm) && clock_steady_ms() >= alarm->deadline_ms;
}
