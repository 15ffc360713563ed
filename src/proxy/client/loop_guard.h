/* Recognises this proxy's own outgoing connections when a NAT rule sends them back to it. Via cannot show that loop
 * in a tunnel. It costs nothing unless some port intercepts. */
#pragma once

#include "config/config.h"

void loop_guard_create(void); /* in the master */
void loop_guard_configure(const struct config *config);

/* Whether any worker has just connected from source to destination. */
bool loop_guard_is_own(const struct endpoint *source, const struct endpoint *destination);
