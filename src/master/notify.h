/* Tells systemd how the service is, as sd_notify(3) describes. */
#pragma once

/* Takes NOTIFY_SOCKET out of the environment, so that no helper inherits it. */
void notify_open(void);

/* A state such as "READY=1". Does nothing if no service manager listens. */
void notify(const char *state);
