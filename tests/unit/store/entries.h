/* Stores and reads test entries on the rig. Every byte of a body follows from its seed and is checked when read. */
#pragma once

#include "rig.h"

/* An entry's metadata. */
struct label {
    uint64_t seed; /* never 0 */
    uint64_t revision;
};

#define LABEL(...) ((struct span){ (const char *)&(struct label){ __VA_ARGS__ }, sizeof(struct label) })

struct store_key key_numbered(uint64_t number);

/* Writes these bytes of the body, in pieces of uneven sizes. */
void write_body(struct store_writer *writer, uint64_t seed, uint64_t offset, uint64_t end);

/* Commits and closes. */
bool finish(struct store_writer *writer);

struct store_writer *open_writer(unsigned worker, uint64_t key);
bool put(unsigned worker, uint64_t key, uint64_t seed, uint64_t bytes);
bool put_unknown_size(unsigned worker, uint64_t key, uint64_t seed, uint64_t bytes);
bool put_plan(unsigned worker, uint64_t key, uint64_t seed, struct store_plan plan);

struct lookup {
    struct store_reader reader;
    struct label label; /* its seed is 0 unless a head was found */
    char data[SLICE];   /* the body, if it is inline */
};

/* These return whether a head was found. Close the reader either way. */
bool look_up(struct lookup *lookup, unsigned worker, uint64_t key);
bool await_head(struct lookup *lookup);

/* Returns how far it came before it reached end, the body's end, or bytes that are not to be had. */
uint64_t read_body(struct lookup *lookup, uint64_t offset, uint64_t end);

/* The seed of the entry if it is there and whole, else 0. */
uint64_t get(unsigned worker, uint64_t key);

bool add(struct lookup *lookup, uint64_t offset, uint64_t end);
void refresh_with(struct store_writer *writer, struct lookup *lookup, uint64_t revision);
enum store_role collapse(struct lookup *lookup, struct store_writer **writer);
enum store_role collapse_gap(struct lookup *lookup, uint64_t offset, uint64_t end, struct store_writer **writer);
void release(unsigned worker, uint64_t key);
enum store_result purge(unsigned worker, uint64_t key, bool *existed);

/* Whether the disk's map has the head of key, once the diskers have caught up. */
bool is_on_disk(unsigned disk, uint64_t key);
