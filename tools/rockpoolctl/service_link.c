#include "service_link.h"

#include "admin/control/protocol.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* Anyone can take a name in the abstract namespace that is free, and could then pretend to purge. */
static bool is_trusted(uid_t user, const struct config *config, const char *config_path)
{
    struct stat file;
    return user == 0 || user == geteuid() || user == config->account.user_id ||
           (config_path && stat(config_path, &file) == 0 && user == file.st_uid);
}

/* A reload may have put another port first. */
static bool connect_by_any_port(int descriptor, const struct config *config)
{
    for (size_t i = 0; i < config->port_count; i++) {
        struct sockaddr_un address;
        socklen_t size = control_address(&config->ports[i], &address);
        if (connect(descriptor, (struct sockaddr *)&address, size) == 0)
            return true;
        if (errno != ECONNREFUSED)
            break;
    }
    return false;
}

static bool reach(int descriptor, const struct config *config, const char *config_path)
{
    char port[ADDRESS_TEXT_BYTES];
    endpoint_name(&config->ports[0].endpoint, port);
    if (!connect_by_any_port(descriptor, config)) {
        if (errno == ECONNREFUSED)
            diag_error("rockpool is not running on %s; start it, or name its configuration with -f. If a reload has "
                       "removed the first port that it started with, restart it",
                       port);
        else
            diag_error("cannot reach rockpool on %s: %s", port, strerror(errno));
        return false;
    }
    uid_t user = control_peer(descriptor);
    if (is_trusted(user, config, config_path))
        return true;
    diag_error("the service on %s belongs to user %ju; run this as that user", port, (uintmax_t)user);
    return false;
}

static char message[CONTROL_MESSAGE_BYTES_MAX];

static void send_request(int link, const char *const words[3])
{
    struct text request = TEXT_IN(message);
    for (size_t i = 0; i < 3; i++) {
        text_add(&request, span_first(span_of(words[i]), 2 * URL_BYTES_MAX));
        text_add_byte(&request, '\0');
    }
    send(link, request.data, request.length, MSG_NOSIGNAL);
}

int service_link_open(const struct invocation *invocation, const char *name, const char *option, const char *subject)
{
    struct config *config = invocation_load_config(invocation, "http_port https_port object_port cache_effective_user");
    if (!config)
        return -1;
    int link = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (link < 0)
        diag_fatal("cannot make a socket: %s", strerror(errno));
    bool reached = reach(link, config, invocation_config_path(invocation));
    config_free(config);
    if (reached)
        send_request(link, (const char *[]){ name, option, subject });
    else
        close(link);
    return reached ? link : -1;
}

/* A refusal may come before the request is read. The send then fails, or the first receive does. */
struct span service_link_receive(int link)
{
    ssize_t length = recv(link, message, sizeof(message), 0);
    if (length < 0 && errno == ECONNRESET)
        length = recv(link, message, sizeof(message), 0);
    return (struct span){ message, (size_t)MAX(length, 0) };
}

json_t *service_link_ask(const struct invocation *invocation, const char *name, const char *option, const char *subject)
{
    int link = service_link_open(invocation, name, option, subject);
    if (link < 0)
        return NULL;
    struct span answer = service_link_receive(link);
    close(link);
    json_t *reply = json_loadb(answer.data, answer.length, 0, NULL);
    if (!reply)
        diag_error(NO_ANSWER);
    return reply;
}
