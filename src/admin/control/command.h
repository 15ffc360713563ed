/* One request from rockpoolctl while it is carried out. */
#pragma once

#include "admin/control/probe.h"
#include "admin/json_text.h"

struct command;

/* Called whenever the task is woken, until it returns STEP_FINISHED with the reply filled in. */
typedef enum step_result command_step(struct command *command);

struct command {
    struct activity activity;
    command_step *step;
    int descriptor;
    struct arena arena;
    struct span option, subject; /* the second and third words of the request */
    json_t *reply;
    struct probe probe;
    void *state;                            /* of the step */
    void (*close)(struct command *command); /* releases that; may be NULL */
};

command_step purge_begin, explain_begin, trace_begin;

static inline enum step_result command_go(struct command *command, command_step *step)
{
    command->step = step;
    return STEP_CONTINUE;
}

/* Takes over value. */
static inline void command_say(struct command *command, const char *name, json_t *value)
{
    json_object_set_new(command->reply, name, value);
}

static inline enum step_result command_fail(struct command *command, json_t *message)
{
    command_say(command, "error", message);
    return STEP_FINISHED;
}

/* Reads the subject as a URL, which may leave out http://. Returns false after putting the error in the reply. */
bool command_read_url(struct command *command, struct url *url);
