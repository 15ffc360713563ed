/* Puts one request to the running service; see admin/control/protocol.h. */
#pragma once

#include "command.h"

#include <jansson.h>

/* Waits for as long as the service works on it. Returns the reply, or NULL after reporting why there is none. */
json_t *service_link_ask(const struct invocation *invocation, const char *name, const char *option,
                         const char *subject);

#define NO_ANSWER "rockpool did not answer; see its cache_log, and try again"

/* The two halves of that, for a request with many answers. The first returns a socket, or -1 after reporting why.
 * What the second gives lasts until its next call, and is empty at the end. */
int service_link_open(const struct invocation *invocation, const char *name, const char *option, const char *subject);
struct span service_link_receive(int link);
