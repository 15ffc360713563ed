/* rockpool: reads the command line and the configuration, and does what they ask. */
#include "base/diag.h"
#include "master/background.h"
#include "master/notify.h"
#include "master/pid_file.h"
#include "master/stores.h"
#include "master/supervisor.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* Some containers allow a billion, and a helper that inherits that may spend minutes closing them all. */
#define OPEN_FILES_MAX ((rlim_t)1 << 20)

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
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){ MIN(limit.rlim_max, OPEN_FILES_MAX), limit.rlim_max });
}

static bool serve(const struct options *options, const struct config *config)
{
    if (!options->foreground)
        background_enter();
    supervisor_block_signals();
    raise_open_file_limit();
    notify_open();
    static struct service service; /* a log's thread that is stuck outlives this call */
    bool opened = service_open(&service, options, config);
    if (opened)
        supervisor_run(&service);
    service_close(&service);
    return opened;
}

static bool act(const struct options *options, const struct config *config)
{
    switch (options->action) {
    case ACTION_RUN:
        return serve(options, config);
    case ACTION_CREATE_STORES:
        return stores_prepare(config);
    case ACTION_SIGNAL:
        return pid_file_signal(config->pid_filename, options->signal);
    default:
        return true;
    }
}

static struct config *read_config(const struct options *options)
{
    if (options->action == ACTION_SIGNAL && options->signal != SIGHUP)
        return config_load(options->config_path, options->service_name, "pid_filename");
    int packed;
    struct config *config = service_read_config(options, NULL, &packed);
    if (config)
        close(packed);
    return config;
}

int main(int argument_count, char **arguments)
{
    fill_standard_streams();
    struct options options = options_parse(argument_count, arguments);
    struct config *config = read_config(&options);
    if (!config)
        return EXIT_FAILURE;
    umask(umask(0) | config->umask);
    bool succeeded = act(&options, config);
    config_free(config);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
