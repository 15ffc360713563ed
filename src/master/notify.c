#include "master/notify.h"

#include "base/diag.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static struct sockaddr_un manager = { .sun_family = AF_UNIX };
static socklen_t manager_length;

void notify_open(void)
{
    const char *name = getenv("NOTIFY_SOCKET");
    if (name && (name[0] == '/' || name[0] == '@') && strlen(name) < sizeof(manager.sun_path)) {
        span_copy(manager.sun_path, span_of(name));
        if (name[0] == '@')
            manager.sun_path[0] = '\0';
        manager_length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(name));
    }
    unsetenv("NOTIFY_SOCKET");
}

void notify(const char *state)
{
    if (!manager_length)
        return;
    int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0 ||
        sendto(descriptor, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&manager, manager_length) < 0)
        diag_warning("cannot tell the service manager %s: %s", state, strerror(errno));
    if (descriptor >= 0)
        close(descriptor);
}
