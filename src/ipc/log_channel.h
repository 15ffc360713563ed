/* Carries the lines of one log from many processes to the one that writes the file. Adding a line is a copy into
 * shared memory: it never blocks, it outlives its process, and it comes out whole and in the order of time. */
#pragma once

#include "base/text.h"

struct log_channel;

/* Each of the producers gets ring_bytes, a power of two. */
struct log_channel *log_channel_create(unsigned producers, size_t ring_bytes);
void log_channel_destroy(struct log_channel *channel);

/* If the ring is full, the line is dropped and counted. */
void log_channel_add(struct log_channel *channel, unsigned producer, struct span line);

/* Moves as many whole lines as fit to out. */
void log_channel_collect(struct log_channel *channel, struct text *out);

/* Drops the lines that are there. */
void log_channel_discard(struct log_channel *channel);

/* Waits until lines have had a moment to gather, or a ring is filling up, or log_channel_interrupt() is called. */
void log_channel_wait(struct log_channel *channel);
void log_channel_interrupt(struct log_channel *channel);

uint64_t log_channel_dropped(const struct log_channel *channel);
