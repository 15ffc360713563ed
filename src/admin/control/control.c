#include "admin/control/control.h"

#include "admin/control/command.h"
#include "admin/control/protocol.h"
#include "admin/status.h"
#include "base/heap.h"

#include <errno.h>
#include <unistd.h>

enum {
    REQUEST_TIMEOUT_MS = 5000,
    ACCEPT_PAUSE_MS = 200,
    BACKLOG = 64,
};

struct control_connection {
    struct command command;
    struct event readable;
    struct alarm patience;
};

static int listening = -1;
static struct event acceptable;
static struct task acceptor;
static struct alarm accept_pause;

void control_bind(const struct config *config)
{
    struct sockaddr_un address;
    socklen_t size = control_address(config->ports, &address);
    listening = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listening >= 0 && bind(listening, (struct sockaddr *)&address, size) == 0 && listen(listening, BACKLOG) == 0)
        return;
    diag_warning("cannot listen on the socket @%s: %s; rockpoolctl will not reach this service", address.sun_path + 1,
                 strerror(errno));
    if (listening >= 0)
        close(listening);
    listening = -1;
}

bool command_read_url(struct command *command, struct url *url)
{
    struct span given = span_trim(command->subject);
    struct text whole = text_in_arena(&command->arena, given.length + strlen("http://"));
    if (!memmem(given.data, given.length, "://", 3))
        text_add(&whole, SPAN("http://"));
    text_add(&whole, span_cut(&given, '#'));
    const char *problem = whole.length > URL_BYTES_MAX ? "The URL is longer than 32 KB."
                                                       : url_parse_absolute(text_span(&whole), &command->arena, url);
    for (size_t i = 0; !problem && i < whole.length; i++)
        if ((unsigned char)whole.data[i] <= ' ' || whole.data[i] == 0x7f)
            problem = "Write spaces and control characters as %XX.";
    if (problem)
        command_fail(command, json_text_format("'%.*s' is not a URL. %s", SPAN_ARGS(span_first(command->subject, 200)),
                                               problem));
    return !problem;
}

static void reply_and_close(int descriptor, json_t *reply)
{
    char *message = heap_checked(json_dumps(reply, JSON_COMPACT));
    send(descriptor, message, strlen(message), MSG_NOSIGNAL);
    free(message);
    json_decref(reply);
    close(descriptor);
}

static enum step_result step_read_request(struct command *command)
{
    struct control_connection *connection = CONTAINER_OF(command, struct control_connection, command);
    static char message[2 * URL_BYTES_MAX];
    ssize_t length = recv(command->descriptor, message, sizeof(message), 0);
    if (length < 0 && errno == EAGAIN && worker.phase == WORKER_SERVING &&
        !alarm_times_out(&connection->patience, REQUEST_TIMEOUT_MS)) {
        event_add(&connection->readable, NULL);
        return STEP_WAIT;
    }
    if (length <= 0 || (size_t)length == sizeof(message))
        return command_fail(command, json_string("the request is missing, or longer than 64 KB"));
    struct span words = arena_copy(&command->arena, (struct span){ message, (size_t)length });
    struct span name = span_cut(&words, '\0');
    command->option = span_cut(&words, '\0');
    command->subject = span_cut(&words, '\0');
    if (span_equals(name, SPAN("purge")))
        return command_go(command, purge_begin);
    if (span_equals(name, SPAN("explain")))
        return command_go(command, explain_begin);
    if (span_equals(name, SPAN("trace")))
        return command_go(command, trace_begin);
    if (!span_equals(name, SPAN("status")))
        return command_fail(command, json_string("this version of rockpool does not know the request"));
    json_object_update_new(command->reply, status_report());
    return STEP_FINISHED;
}

static void end_connection(struct control_connection *connection)
{
    struct command *command = &connection->command;
    if (command->close)
        command->close(command);
    event_del(&connection->readable);
    reply_and_close(command->descriptor, command->reply);
    alarm_close(&connection->patience);
    activity_end(&command->activity);
    arena_release(&command->arena);
    free(connection);
}

/* A probe ends by itself when the worker aborts, and wakes the connection then. */
static void run_connection(struct task *task)
{
    struct control_connection *connection = CONTAINER_OF(task, struct control_connection, command.activity.task);
    struct command *command = &connection->command;
    enum step_result result = STEP_CONTINUE;
    while (result == STEP_CONTINUE && !probe_is_running(&command->probe))
        result = worker.phase == WORKER_ABORTING ? command_fail(command, json_string("rockpool is stopping"))
                                                 : command->step(command);
    if (result == STEP_FINISHED)
        end_connection(connection);
}

static void wake(evutil_socket_t descriptor, short events, void *task)
{
    task_wake(task);
}

static void begin_connection(int descriptor)
{
    uid_t user = control_peer(descriptor);
    if (user != 0 && user != geteuid()) {
        reply_and_close(descriptor,
                        json_pack("{ss}", "error", "only root and the user that rockpool runs as may do this"));
        return;
    }
    struct control_connection *connection = heap_zeroed(1, sizeof(*connection));
    struct task *task = &connection->command.activity.task;
    activity_begin(&connection->command.activity, run_connection);
    connection->command.descriptor = descriptor;
    connection->command.step = step_read_request;
    connection->command.reply = heap_checked(json_object());
    event_assign(&connection->readable, loop_base(), descriptor, EV_READ, wake, task);
    alarm_open(&connection->patience, task);
    task_wake(task);
}

static void accept_one(struct task *task)
{
    int descriptor = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (descriptor < 0 && errno != EAGAIN) {
        alarm_set(&accept_pause, ACCEPT_PAUSE_MS); /* for want of descriptors, say */
        return;
    }
    event_add(&acceptable, NULL);
    if (descriptor >= 0)
        begin_connection(descriptor);
}

void control_start(void)
{
    acceptor.run = accept_one;
    alarm_open(&accept_pause, &acceptor);
    event_assign(&acceptable, loop_base(), listening, EV_READ, wake, &acceptor);
    if (listening >= 0)
        event_add(&acceptable, NULL);
}

void control_stop(void)
{
    event_del(&acceptable);
    alarm_close(&accept_pause);
    task_cancel(&acceptor);
}
