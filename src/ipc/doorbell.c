#include "ipc/doorbell.h"

#include "base/diag.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

void doorbell_open(struct doorbell *bell)
{
    bell->descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (bell->descriptor < 0)
        diag_fatal("cannot create an eventfd: %s", strerror(errno));
}

void doorbell_close(struct doorbell *bell)
{
    close(bell->descriptor);
}

/* Both sides exchange the flag, which orders them: either the owner sees the work or the ringer sees the flag. */
void doorbell_announce_sleep(struct doorbell *bell)
{
    atomic_exchange(&bell->sleeping, true);
}

void doorbell_announce_awake(struct doorbell *bell)
{
    atomic_exchange(&bell->sleeping, false);
}

void doorbell_silence(struct doorbell *bell)
{
    eventfd_t rings;
    eventfd_read(bell->descriptor, &rings);
}

void doorbell_ring(struct doorbell *bell)
{
    if (atomic_exchange(&bell->sleeping, false))
        doorbell_ring_anyway(bell);
}

void doorbell_ring_anyway(struct doorbell *bell)
{
    eventfd_write(bell->descriptor, 1);
}
