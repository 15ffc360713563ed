/* Going into the background, in two halves, so that the command's exit status says whether the start worked. */
#pragma once

#include <stdbool.h>

/* Returns in a new process. The old one waits for background_report_ready() or for the new one's end, and exits. */
void background_enter(void);

/* Lets go of the terminal. Does nothing in the foreground. */
void background_report_ready(void);

bool background_is_entered(void);
