/* Wakes a process that sleeps. While it is awake, ringing costs no system call. */
#pragma once

#include "ipc/shared.h"

/* Lives in shared memory. The descriptor is an eventfd with the same number in every child. */
struct doorbell {
    alignas(CACHE_LINE_BYTES) atomic_bool sleeping;
    int descriptor;
};

void doorbell_open(struct doorbell *bell);
void doorbell_close(struct doorbell *bell);

/* The owner announces its sleep, then looks for work once more, and only then waits on the descriptor. */
void doorbell_announce_sleep(struct doorbell *bell);
void doorbell_announce_awake(struct doorbell *bell);

/* Makes the descriptor unreadable again. */
void doorbell_silence(struct doorbell *bell);

/* Call after publishing work. */
void doorbell_ring(struct doorbell *bell);

/* Rings whatever the owner has announced: a process may have died halfway through doorbell_ring(). */
void doorbell_ring_anyway(struct doorbell *bell);
