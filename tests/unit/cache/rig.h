/* A worker with a real store, for the cache to run in. Its clock stands still until a test moves it, and each action of
 * a client or the origin runs the loop until nothing more happens. So a test sees the same on any machine.
 * A test fails if it leaves a request, a fetch, or anything of the store open. */
#pragma once

#include "proxy/request/request.h"
#include "store/rig.h"

#define URL "http://tides.example/today"

#define SMALL UINT64_C(100)      /* a body that lies in its entry's head */
#define LARGE (4 * SLICE + 1000) /* one in slices */
#define STORED_BYTES_MAX (5 * MIB)
#define TOO_LARGE (6 * MIB)
#define MEMORY_BYTES (32 * MIB)

/* How long followers wait for a leader's head, and for more of its body. */
#define HEAD_PATIENCE_MS 1500
#define BODY_PATIENCE_MS 3000

void rig_add_fixture(TCase *tests);

/* For the requests that begin from now on. */
void configure(const char *text);

/* Call first. The store then has a disk and no memory, and the clock runs. */
void use_disk(void);

/* Turns the loop until it is idle. The rig's parts call the second whenever they are run. */
void settle(void);
void note_progress(void);

/* Turns it until *condition holds, for what a disker has to do. */
void await(const bool *condition);

void time_passes(int64_t milliseconds);

/* As another worker does while it changes URL's entry. The last also lets the time for a retry pass. */
void lock_entry(void);
void release_entry_lock(void);
void unlock_entry(void);

/* As if the memory had needed the room of this slice of URL's entry. False if it is not there. */
bool evict_slice(uint64_t number);

void enter_phase(enum worker_phase phase);

/* These bytes of a body. Editions differ from their first byte on. */
struct span content(unsigned edition, struct byte_range bytes);
