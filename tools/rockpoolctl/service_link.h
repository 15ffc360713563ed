/* Puts one request to the running service; see admin/control/protocol.h. */
#pragma once

#include "command.h"

#include <jansson.h>

/* Waits for as long as the service works on it. Returns the reply, or NULL after reporting why there is none. */
json_t *service_link_ask(const struct invocation *invocation, const char *name, const char *option,
                         const char *subject);
