#include "master/service.h"

#include "base/clock.h"
#include "config/restart.h"
#include "disker/epochs.h"
#include "ipc/shared.h"
#include "master/account.h"
#include "master/background.h"
#include "master/feature_list.h"
#include "master/pid_file.h"
#include "master/stores.h"

#include <errno.h>
#include <unistd.h>

struct config *service_read_config(const struct options *options, diag_sink *sink, int *packed)
{
    *packed = config_pack_with(options->config_path, options->extra_lines, options->service_name, sink);
    if (*packed < 0)
        return NULL;
    struct config *config = config_unpack(*packed);
    if (!config)
        diag_error("cannot map the configuration: %s", strerror(errno));
    else if (features_check(config, sink))
        return config;
    else
        config_free(config);
    close(*packed);
    return NULL;
}

bool service_open(struct service *service, const struct options *options, const struct config *config)
{
    *service = (struct service){
        .options = options, .config = config_share(config), .first_config = config, .packed_config = -1, .pid_file = -1
    };
    if (config->pid_filename && (service->pid_file = pid_file_claim(config->pid_filename)) < 0)
        return false;
    const struct ports none = { 0 };
    struct opened_logs opened;
    if (!account_check(&config->account, &service->changes_user) || !stores_prepare(config) ||
        !ports_open(&service->ports, config, &none) ||
        (config->pid_filename && !pid_file_write(config->pid_filename, service->pid_file)) ||
        !logs_open(config, &opened))
        return false;
    service->store = stores_create(config);
    if (!epochs_begin_run(service->store))
        return false;

    service->state = shared_create("rockpool-service", sizeof(*service->state));
    clock_update();
    service->state->started_wall_ms = clock_wall_ms();
    service->state->started_steady_ms = clock_steady_ms();
    features_prepare(config);
    logs_create(&service->logs, config, service->state, options->log_copies);
    background_report_ready();
    logs_switch(&service->logs, config, &opened);
    logs_report_as(&service->logs, 0, "master");
    ports_announce(&service->ports, &none);
    return true;
}

void service_close(struct service *service)
{
    ports_close(&service->ports);
    if (service->store)
        store_destroy(service->store);
    if (service->state) {
        logs_destroy(&service->logs);
        shared_destroy(service->state, sizeof(*service->state));
    }
    if (service->pid_file >= 0)
        pid_file_release(service->first_config->pid_filename, service->pid_file);
    if (service->packed_config >= 0)
        close(service->packed_config);
    if (service->previous_config)
        config_free(service->previous_config);
    config_free(service->config);
}

static void log_report(struct span line)
{
    line = span_cut(&line, '\n');
    diag_info("%.*s", (int)line.length, line.data);
}

static bool switch_ports_and_logs(struct service *service, const struct config *config)
{
    struct ports ports;
    struct opened_logs opened;
    if (!ports_open(&ports, config, &service->ports))
        return false;
    if (!logs_open(config, &opened)) {
        ports_close(&ports);
        return false;
    }
    logs_switch(&service->logs, config, &opened);
    ports_announce(&ports, &service->ports);
    ports_close(&service->ports);
    service->ports = ports;
    return true;
}

static bool take_up(struct service *service, struct config *config, int packed)
{
    char storage[512];
    struct text waiting = TEXT_IN(storage);
    config_needs_restart(service->config, config, &waiting);
    config_keep_running_settings(service->config, config);
    if (!switch_ports_and_logs(service, config)) {
        config_free(config);
        close(packed);
        return false;
    }
    if (waiting.length)
        diag_warning("these settings have changed, but need a restart: %.*s", (int)waiting.length, waiting.data);
    if (service->previous_config) {
        config_free(service->previous_config);
        close(service->packed_config);
    }
    service->previous_config = service->config;
    service->config = config;
    service->packed_config = packed;
    service->serial++;
    return true;
}

bool service_reload(struct service *service)
{
    int packed;
    struct config *config = service_read_config(service->options, log_report, &packed);
    if (config && take_up(service, config, packed))
        return true;
    atomic_fetch_add(&service->state->failed_reloads, 1);
    diag_error("the reload has failed, and the old configuration stays");
    return false;
}
