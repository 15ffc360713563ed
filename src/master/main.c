/* rockpool: reads the command line and the configuration, and does what they ask. */
#include "base/diag.h"
#include "master/background.h"
#include "master/options.h"
#include "master/pid_file.h"
#include "master/supervisor.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* Otherwise a store or socket could get one of their numbers, and with it whatever is printed. */
static void fill_standard_streams(void)
{
    int descriptor;
    do
        descriptor = open("/dev/null", O_RDWR);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

static void raise_open_file_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){ limit.rlim_max, limit.rlim_max });
}

static void announce(const struct config *config)
{
    for (size_t i = 0; i < config->port_count; i++) {
        char name[ADDRESS_TEXT_BYTES];
        diag_info("rockpool " ROCKPOOL_VERSION " listens on %s", endpoint_name(&config->ports[i].endpoint, name));
    }
}

static bool serve(const struct config *config, bool foreground)
{
    if (!foreground)
        background_enter();
    supervisor_block_signals();
    raise_open_file_limit();
    int pid_file = config->pid_filename ? pid_file_claim(config->pid_filename) : -1;
    if (config->pid_filename && pid_file < 0)
        return false;

    static struct service service; /* a log's thread that is stuck outlives this call */
    bool opened = service_open(&service, config);
    if (opened) {
        background_report_ready();
        service_start_logs(&service);
        announce(config);
        supervisor_run(&service);
        diag_info("stopped");
    }
    service_close(&service);
    if (config->pid_filename)
        pid_file_release(config->pid_filename, pid_file);
    return opened;
}

static bool act(const struct options *options, const struct config *config)
{
    switch (options->action) {
    case ACTION_RUN:
        return serve(config, options->foreground);
    case ACTION_CREATE_STORES:
        return service_prepare_stores(config);
    case ACTION_SIGNAL:
        return pid_file_signal(config->pid_filename, options->signal);
    default:
        return true;
    }
}

int main(int argument_count, char **arguments)
{
    fill_standard_streams();
    struct options options = options_parse(argument_count, arguments);
    struct config *config = config_load(options.config_path, options.service_name);
    if (!config)
        return EXIT_FAILURE;
    bool succeeded = act(&options, config);
    config_free(config);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
