#include "proxy/client/accept.h"

#include "proxy/client/http1_client.h"

void accept_client(int descriptor, const struct endpoint *peer, const struct endpoint *listening)
{
    struct client client = { .peer = *peer, .local = *listening, .listening = *listening };
    http1_client_start(connection_adopt(descriptor, peer, NULL), &client);
}
