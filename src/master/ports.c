#include "master/ports.h"

#include "base/heap.h"
#include "net/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

/* Returns ports->count if it is not among them. */
static size_t find(const struct ports *ports, const struct endpoint *endpoint)
{
    size_t i = 0;
    while (i < ports->count && !endpoint_equals(&ports->endpoints[i], endpoint))
        i++;
    return i;
}

static bool has_number(const struct ports *ports, uint16_t number)
{
    for (size_t i = 0; i < ports->count; i++)
        if (ports->endpoints[i].port == number)
            return true;
    return false;
}

/* Returns false with errno set. */
static bool open_port(struct ports *ports, size_t port, const struct ports *running)
{
    const struct endpoint *endpoint = &ports->endpoints[port];
    size_t same = find(running, endpoint);
    if (same == running->count)
        return (has_number(running, endpoint->port) ? listener_bind_beside : listener_bind)(
            endpoint, ports_socket(ports, port, 0), ports->workers);
    for (unsigned i = 0; i < ports->workers; i++)
        if ((*ports_socket(ports, port, i) = fcntl(*ports_socket(running, same, i), F_DUPFD_CLOEXEC, 0)) < 0)
            return false;
    return true;
}

bool ports_open(struct ports *ports, const struct config *config, const struct ports *running)
{
    static const char *const directives[] = {
        [PORT_HTTP] = "http_port", [PORT_HTTPS] = "https_port", [PORT_OBJECT] = "object_port"
    };
    *ports = (struct ports){ .count = config->port_count, .workers = config->workers };
    ports->sockets = heap_zeroed(ports->count * ports->workers, sizeof(int));
    for (size_t i = 0; i < ports->count * ports->workers; i++)
        ports->sockets[i] = -1;
    for (size_t i = 0; i < ports->count; i++) {
        ports->endpoints[i] = config->ports[i].endpoint;
        if (!open_port(ports, i, running)) {
            const char *cause = strerror(errno);
            char name[ADDRESS_TEXT_BYTES];
            diag_error("cannot listen on %s: %s; change %s", endpoint_name(&ports->endpoints[i], name), cause,
                       directives[config->ports[i].kind]);
            ports_close(ports);
            return false;
        }
    }
    return true;
}

void ports_announce(const struct ports *ports, const struct ports *running)
{
    char name[ADDRESS_TEXT_BYTES];
    for (size_t i = 0; i < ports->count; i++)
        if (find(running, &ports->endpoints[i]) == running->count)
            diag_info("rockpool " ROCKPOOL_VERSION " listens on %s", endpoint_name(&ports->endpoints[i], name));
}

void ports_close(struct ports *ports)
{
    for (size_t i = 0; i < ports->count * ports->workers; i++)
        if (ports->sockets[i] >= 0)
            close(ports->sockets[i]);
    free(ports->sockets);
    *ports = (struct ports){ 0 };
}
