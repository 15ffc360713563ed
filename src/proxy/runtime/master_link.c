#include "proxy/runtime/master_link.h"

#include "base/hash.h"
#include "base/heap.h"

#include <unistd.h>

_Static_assert(1 + PORTS_MAX <= IPC_MESSAGE_DESCRIPTORS_MAX, "a config and its listeners travel together");

struct helper_order {
    uint64_t ticket;
    struct helper_pool *pool;
    TAILQ_ENTRY(helper_order) link;
};

static struct {
    int descriptor;
    struct event readable;
    struct task receive;
    void (*reconfigure)(struct config *config, const int *listeners);
    TAILQ_HEAD(, helper_order) orders; /* oldest first */
    uint64_t last_ticket;
} master = { .descriptor = -1 };

static bool tell(enum link_message kind, uint64_t number, uint64_t subject)
{
    return ipc_message_send(master.descriptor,
                            &(struct ipc_message){ .kind = kind, .number = number, .subject = subject });
}

static void answer_oldest_order(int descriptor, pid_t process)
{
    struct helper_order *order = TAILQ_FIRST(&master.orders);
    struct helper_pool *pool = order->pool;
    TAILQ_REMOVE(&master.orders, order, link);
    free(order);
    helper_pool_adopt(pool, descriptor, process);
}

/* Answers come in order, so an older ticket's has been lost. */
static void take_helper(struct ipc_message *message)
{
    while (TAILQ_FIRST(&master.orders)->ticket < message->number)
        answer_oldest_order(-1, 0);
    answer_oldest_order(message->descriptor_count ? message->descriptors[0] : -1, (pid_t)message->subject);
}

static void take_config(struct ipc_message *message)
{
    struct config *config = message->descriptor_count ? config_unpack(message->descriptors[0]) : NULL;
    if (config) {
        close(message->descriptors[0]);
        master.reconfigure(config, message->descriptors + 1);
    } else {
        ipc_message_close_descriptors(message);
    }
    tell(config ? LINK_CONFIG_TAKEN : LINK_CONFIG_MISSED, message->number, 0);
}

static void receive(struct task *task)
{
    struct ipc_message message;
    enum ipc_message_result result;
    while ((result = ipc_message_receive(master.descriptor, &message)) == IPC_MESSAGE_RECEIVED) {
        if (message.kind == LINK_CONFIG)
            take_config(&message);
        else
            take_helper(&message);
    }
    if (result == IPC_MESSAGE_CLOSED)
        event_del(&master.readable);
}

static void on_readable(evutil_socket_t descriptor, short events, void *context)
{
    task_wake(&master.receive);
}

void master_link_open(int descriptor, void (*reconfigure)(struct config *config, const int *listeners))
{
    master.descriptor = descriptor;
    master.reconfigure = reconfigure;
    master.receive.run = receive;
    TAILQ_INIT(&master.orders);
    event_assign(&master.readable, loop_base(), descriptor, EV_READ | EV_PERSIST, on_readable, NULL);
    event_add(&master.readable, NULL);
}

void master_link_close(void)
{
    event_del(&master.readable);
    task_cancel(&master.receive);
    close(master.descriptor);
    master.descriptor = -1;
    while (!TAILQ_EMPTY(&master.orders))
        answer_oldest_order(-1, 0);
}

uint64_t helper_program_id(const struct helper_program *program)
{
    uint64_t id = 0;
    for (const char **argument = program->arguments; argument && *argument; argument++)
        id = hash64(span_of(*argument), id);
    return id;
}

void master_link_spawn_helper(struct helper_pool *pool, void *program)
{
    if (!tell(LINK_START_HELPER, ++master.last_ticket, helper_program_id(program))) {
        helper_pool_adopt(pool, -1, 0);
        return;
    }
    struct helper_order *order = heap_allocate(sizeof(*order));
    *order = (struct helper_order){ .ticket = master.last_ticket, .pool = pool };
    TAILQ_INSERT_TAIL(&master.orders, order, link);
}

void master_link_dismiss_helper(pid_t child)
{
    tell(LINK_DISMISS_HELPER, 0, (uint64_t)child);
}
