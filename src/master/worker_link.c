#include "master/worker_link.h"

#include "master/helpers.h"
#include "proxy/runtime/master_link.h"

#include <unistd.h>

int worker_link_open(struct worker_link *link, const struct service *service)
{
    int ends[2];
    if (!ipc_message_open_pair(ends))
        return -1;
    *link = (struct worker_link){ ends[0], service->serial, service->serial };
    return ends[1];
}

void worker_link_close(struct worker_link *link)
{
    if (link->descriptor >= 0)
        close(link->descriptor);
    link->descriptor = -1;
}

void worker_link_update(struct worker_link *link, const struct service *service, unsigned worker)
{
    /* One at a time, so that a worker that is stuck does not hold a row of old configurations and ports. */
    if (link->descriptor < 0 || link->sent_serial != link->taken_serial || link->sent_serial == service->serial)
        return;
    struct ipc_message message = { .kind = LINK_CONFIG, .number = service->serial };
    message.descriptors[message.descriptor_count++] = service->packed_config;
    for (size_t i = 0; i < service->ports.count; i++)
        message.descriptors[message.descriptor_count++] = *ports_socket(&service->ports, i, worker);
    if (ipc_message_send(link->descriptor, &message))
        link->sent_serial = service->serial;
}

static void start_helper(const struct worker_link *link, const struct service *service, unsigned worker,
                         const struct ipc_message *order)
{
    pid_t process = 0;
    int descriptor = helpers_start(service, worker, order->subject, &process);
    struct ipc_message answer = {
        LINK_HELPER_STARTED, order->number, (uint64_t)process, descriptor >= 0, { descriptor }
    };
    ipc_message_send(link->descriptor, &answer);
    ipc_message_close_descriptors(&answer);
}

void worker_link_serve(struct worker_link *link, const struct service *service, unsigned worker)
{
    struct ipc_message message;
    enum ipc_message_result result = ipc_message_receive(link->descriptor, &message);
    if (result == IPC_MESSAGE_CLOSED)
        worker_link_close(link);
    if (result != IPC_MESSAGE_RECEIVED)
        return;
    ipc_message_close_descriptors(&message);
    if (message.kind == LINK_CONFIG_TAKEN)
        link->taken_serial = link->sent_serial;
    else if (message.kind == LINK_CONFIG_MISSED)
        link->sent_serial = link->taken_serial;
    else if (message.kind == LINK_START_HELPER)
        start_helper(link, service, worker, &message);
    else if (message.kind == LINK_DISMISS_HELPER && (pid_t)message.subject > 0)
        helpers_end(worker, (pid_t)message.subject);
}
