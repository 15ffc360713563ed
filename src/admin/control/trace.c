/* rockpoolctl trace: passes on what all workers tell one watcher, until that goes away. */
#include "admin/control/command.h"
#include "base/clock.h"
#include "proxy/runtime/watchers.h"

#include <errno.h>
#include <sys/socket.h>

enum {
    COLLECT_MS = 50,
    MESSAGES_PER_TURN = 8,
    MESSAGE_BYTES = 64 * KIB,
};

struct trace_watch {
    int slot;
    struct alarm collect;
    uint64_t lost_lines; /* as far as the watcher has been told */
    struct text unsent;
};

static void close_watch(struct command *command)
{
    struct trace_watch *watch = command->state;
    alarm_close(&watch->collect);
    watcher_close(watch->slot);
}

static void collect(struct trace_watch *watch)
{
    struct log_channel *channel = watcher_channel(watch->slot);
    uint64_t lost_lines = log_channel_dropped(channel);
    if (lost_lines != watch->lost_lines)
        text_add_format(&watch->unsent,
                        "%jd\t-\t0\tlost\t%ju lines came faster than they were read; narrow the trace\n",
                        (intmax_t)clock_wall_ms(), (uintmax_t)(lost_lines - watch->lost_lines));
    watch->lost_lines = lost_lines;
    log_channel_collect(channel, &watch->unsent);
}

static enum step_result step_pass_lines_on(struct command *command)
{
    struct trace_watch *watch = command->state;
    if (recv(command->descriptor, &(char){ 0 }, 1, 0) >= 0 || errno != EAGAIN)
        return STEP_FINISHED;
    for (unsigned sent = 0; sent < MESSAGES_PER_TURN; sent++) {
        if (watch->unsent.length == 0)
            collect(watch);
        if (!watch->unsent.length ||
            send(command->descriptor, watch->unsent.data, watch->unsent.length, MSG_NOSIGNAL) < 0)
            break;
        watch->unsent.length = 0;
    }
    if (worker.phase != WORKER_SERVING)
        return command_fail(command, json_string("rockpool is stopping"));
    alarm_set(&watch->collect, COLLECT_MS);
    return STEP_WAIT;
}

enum step_result trace_begin(struct command *command)
{
    const char *problem;
    int slot = watcher_open(command->option, command->subject, &problem);
    if (slot < 0)
        return command_fail(command, json_text_format("cannot trace: %s", problem));
    struct trace_watch *watch = command->state = arena_allocate(&command->arena, sizeof(*watch));
    *watch = (struct trace_watch){ slot, .lost_lines = log_channel_dropped(watcher_channel(slot)),
                                   .unsent = text_in_arena(&command->arena, MESSAGE_BYTES) };
    command->close = close_watch;
    alarm_open(&watch->collect, &command->activity.task);
    text_add(&watch->unsent, SPAN("{}"));
    return command_go(command, step_pass_lines_on);
}
