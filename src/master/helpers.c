#include "master/helpers.h"

#include "net/helper_process.h"
#include "proxy/runtime/master_link.h"

#include <errno.h>
#include <signal.h>

enum {
    HELPERS_MAX = 16384
};

static struct {
    pid_t process;
    unsigned worker;
} running[HELPERS_MAX];
static size_t running_count;

static bool is(const struct helper_program *program, uint64_t id)
{
    return program->arguments && helper_program_id(program) == id;
}

static const struct helper_program *find_program(const struct config *config, uint64_t id)
{
    const struct helper_settings *helpers = &config->helpers;
    for (size_t i = 0; i < helpers->auth_scheme_count; i++)
        if (is(&helpers->auth_schemes[i].program, id))
            return &helpers->auth_schemes[i].program;
    for (size_t i = 0; i < helpers->external_acl_type_count; i++)
        if (is(&helpers->external_acl_types[i]->program, id))
            return &helpers->external_acl_types[i]->program;
    if (is(&helpers->url_rewrite.program, id))
        return &helpers->url_rewrite.program;
    return is(&helpers->store_id.program, id) ? &helpers->store_id.program : NULL;
}

static int start(const struct service *service, const struct helper_program *program, pid_t *process)
{
    const struct account *account = &service->config->account;
    const struct passwd *known = service->changes_user ? getpwuid(account->user_id) : NULL;
    struct passwd user = { .pw_name = known ? known->pw_name : "",
                           .pw_uid = account->user_id,
                           .pw_gid = account->group_id };
    return helper_process_start((char *const *)program->arguments, service->changes_user ? &user : NULL,
                                service->logs.for_helpers, process);
}

int helpers_start(const struct service *service, unsigned worker, uint64_t program_id, pid_t *process)
{
    const struct helper_program *program = find_program(service->config, program_id);
    if (!program && service->previous_config)
        program = find_program(service->previous_config, program_id);
    errno = EAGAIN;
    int descriptor = program && running_count < HELPERS_MAX ? start(service, program, process) : -1;
    if (descriptor >= 0) {
        running[running_count].process = *process;
        running[running_count++].worker = worker;
        return descriptor;
    }
    const char *cause = program ? strerror(errno) : "it is no longer configured";
    static int64_t warned_ms;
    if (diag_is_due(&warned_ms))
        diag_warning("cannot run %s%s: %s", program ? program->arguments[0] : "a helper",
                     service->changes_user ? " as cache_effective_user" : "", cause);
    return -1;
}

void helpers_end(unsigned worker, pid_t process)
{
    /* Each leads a process group, with whatever it has started. */
    for (size_t i = 0; i < running_count; i++)
        if (running[i].worker == worker && (!process || running[i].process == process))
            kill(-running[i].process, SIGKILL);
}

void helpers_forget(pid_t process)
{
    for (size_t i = 0; i < running_count; i++)
        if (running[i].process == process)
            running[i] = running[--running_count];
}
