#include "master/service.h"

#include "admin/admin.h"
#include "base/diag.h"
#include "base/heap.h"
#include "disker/disker.h"
#include "disker/store_file.h"
#include "master/feature_list.h"
#include "net/listener.h"
#include "objects/objects.h"
#include "proxy/worker.h"

#include <errno.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

/* For each process. A worker's access log lines may pile up for some seconds of full load before any is lost. */
#define CACHE_LOG_RING_BYTES (64 * KIB)
#define ACCESS_LOG_RING_BYTES (4 * MIB)

static struct disk_settings settings_of(const struct config *config, const struct cache_dir *dir)
{
    return (struct disk_settings){
        .path = dir->folder,
        .bytes = dir->bytes,
        .object_bytes_min = dir->min_object_bytes,
        .object_bytes_max = dir->max_object_bytes == UINT64_MAX ? 0 : MAX(dir->max_object_bytes, 1),
        .tier = (unsigned)dir->tier,
        .slot_bytes = (uint32_t)dir->slot_bytes,
        .write_bytes = (uint32_t)dir->write_bytes,
        .queue_depth = (uint32_t)dir->queue_depth,
        .direct_io = dir->direct_io,
        .max_swap_rate = (uint32_t)dir->max_swap_rate,
        .swap_timeout_ms = (uint32_t)dir->swap_timeout_ms,
        .average_object_bytes = config->store_avg_object_size,
        .read_only = dir->no_store,
    };
}

bool service_prepare_stores(const struct config *config)
{
    for (size_t i = 0; i < config->cache_dir_count; i++) {
        struct disk_settings settings = settings_of(config, &config->cache_dirs[i]);
        struct store_file file;
        if (!store_file_open(&file, &settings))
            return false;
        store_file_close(&file);
    }
    return true;
}

static struct store *create_store(const struct config *config)
{
    struct store_settings settings = {
        .workers = config->workers,
        .memory_bytes = config->cache_mem,
        .object_bytes_min = config->minimum_object_size,
        .object_bytes_max = config->maximum_object_size,
        .memory_object_bytes_max = config->maximum_object_size_in_memory,
        .disk_count = (unsigned)config->cache_dir_count,
    };
    for (size_t i = 0; i < config->cache_dir_count; i++)
        settings.disks[i] = settings_of(config, &config->cache_dirs[i]);
    return store_create(&settings);
}

static size_t listener_count(const struct service *service)
{
    return service->listeners ? service->config->port_count * service->config->workers : 0;
}

static bool bind_ports(struct service *service)
{
    const struct config *config = service->config;
    service->listeners = heap_zeroed(config->port_count * config->workers, sizeof(int));
    for (size_t i = 0; i < listener_count(service); i++)
        service->listeners[i] = -1;
    for (size_t i = 0; i < config->port_count; i++) {
        if (!listener_bind(&config->ports[i].endpoint, &service->listeners[i * config->workers], config->workers)) {
            const char *cause = strerror(errno);
            char name[ADDRESS_TEXT_BYTES];
            diag_error("cannot listen on %s: %s; change http_port", endpoint_name(&config->ports[i].endpoint, name),
                       cause);
            return false;
        }
    }
    return true;
}

static bool open_logs(struct service *service)
{
    const struct config *config = service->config;
    for (size_t i = 0; i < config->logs.access_count; i++)
        if (!log_file_open(&service->access_logs[i], config->logs.access[i].path, config->workers,
                           ACCESS_LOG_RING_BYTES))
            return false;
    unsigned processes = 1 + config->workers + (unsigned)config->cache_dir_count;
    return log_file_open(&service->cache_log, config->cache_log, processes, CACHE_LOG_RING_BYTES);
}

bool service_open(struct service *service, const struct config *config)
{
    *service = (struct service){ .config = config };
    if (!service_prepare_stores(config) || !bind_ports(service) || !open_logs(service))
        return false;
    service->store = create_store(config);
    for (const struct feature *const *feature = features; *feature; feature++)
        if ((*feature)->check && !(*feature)->check(config, NULL))
            return false;
    for (const struct feature *const *feature = features; *feature; feature++)
        if ((*feature)->prepare)
            (*feature)->prepare(config);
    return true;
}

static struct {
    struct log_channel *channel;
    unsigned producer;
} own_log;

static void add_to_cache_log(struct span line)
{
    log_channel_add(own_log.channel, own_log.producer, line);
}

static void report_as(const struct service *service, unsigned producer, const char *name)
{
    own_log.channel = service->cache_log.channel;
    own_log.producer = producer;
    diag_redirect(add_to_cache_log, name);
}

void service_start_logs(struct service *service)
{
    report_as(service, 0, "master");
    log_file_start(&service->cache_log);
    for (size_t i = 0; i < service->config->logs.access_count; i++)
        log_file_start(&service->access_logs[i]);
}

void service_check_logs(struct service *service)
{
    for (size_t i = 0; i < service->config->logs.access_count; i++)
        log_file_check(&service->access_logs[i]);
}

void service_stop_listening(struct service *service)
{
    for (size_t i = 0; i < listener_count(service); i++)
        if (service->listeners[i] >= 0)
            close(service->listeners[i]);
    free(service->listeners);
    service->listeners = NULL;
}

void service_close(struct service *service)
{
    service_stop_listening(service);
    if (service->store)
        store_destroy(service->store);
    for (size_t i = 0; i < service->config->logs.access_count; i++)
        log_file_close(&service->access_logs[i]);
    diag_redirect(NULL, "");
    log_file_close(&service->cache_log);
}

static void become_child(struct service *service, const char *role, unsigned number, unsigned producer)
{
    char name[32];
    snprintf(name, sizeof(name), "rockpool-%s", role);
    prctl(PR_SET_NAME, name);
    snprintf(name, sizeof(name), "%s%u", role, number + 1);
    report_as(service, producer, name);
    service_stop_listening(service);
    close(service->cache_log.descriptor);
    for (size_t i = 0; i < service->config->logs.access_count; i++)
        close(service->access_logs[i].descriptor);
}

int service_run_worker(struct service *service, unsigned worker_number)
{
    const struct config *config = service->config;
    int listeners[PORTS_MAX];
    for (size_t i = 0; i < config->port_count; i++) {
        listeners[i] = service->listeners[i * config->workers + worker_number];
        service->listeners[i * config->workers + worker_number] = -1;
    }
    static struct service_state state;
    for (size_t i = 0; i < config->logs.access_count; i++)
        state.outlets[i] = (struct log_outlet){ service->access_logs[i].channel, log_destination(&config->logs.access[i]) };
    become_child(service, "worker", worker_number, 1 + worker_number);
    return worker_run(&(struct worker_setup){ config, worker_number, service->store, &state, listeners, -1, features,
                                              step_serve_admin, step_serve_objects });
}

int service_run_disker(struct service *service, unsigned disk)
{
    become_child(service, "disker", disk, 1 + service->config->workers + disk);
    return disker_run(service->store, disk);
}
