#include "admin/control/protocol.h"

#include <stdio.h>
#include <sys/socket.h>

socklen_t control_address(const struct port *first, struct sockaddr_un *address)
{
    char port[ADDRESS_TEXT_BYTES];
    *address = (struct sockaddr_un){ .sun_family = AF_UNIX };
    int length = snprintf(address->sun_path + 1, sizeof(address->sun_path) - 1, "rockpool/%s",
                          endpoint_name(&first->endpoint, port));
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + (size_t)length);
}

uid_t control_peer(int descriptor)
{
    struct ucred peer;
    socklen_t size = sizeof(peer);
    return getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 ? peer.uid : (uid_t)-1;
}
