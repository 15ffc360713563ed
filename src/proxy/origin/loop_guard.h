/* Keeps this proxy from being its own client, as which anyone would pass for localhost. It forbids connections to the
 * proxy's own ports, and recognises those that a NAT rule sends back. Via cannot show either in a tunnel. */
#pragma once

#include "config/config.h"

void loop_guard_create(void); /* in the master */
void loop_guard_configure(const struct config *config);

/* Whether any worker has just connected from source to destination. */
bool loop_guard_is_own(const struct endpoint *source, const struct endpoint *destination);
