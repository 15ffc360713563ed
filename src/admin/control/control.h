/* Takes rockpoolctl's requests (protocol.h) from root and from the user that the workers run as. All workers accept
 * on one socket, which the master keeps open, so a request waits while a worker is replaced. */
#pragma once

#include "config/config.h"

/* In the master. A failure is reported, and the service runs without the socket. */
void control_bind(const struct config *config);

void control_start(void);
void control_stop(void);
