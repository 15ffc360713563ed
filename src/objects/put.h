/* PUT. put.c reads the request and takes its body to a writer; put_whole.c and put_range.c say what is written.
 * The answer comes only once the disker has taken everything. */
#pragma once

#include "objects/exchange.h"

struct object_put {
    struct span meta;
    struct span version;  /* empty unless a range is meant for one only */
    uint32_t chunk_bytes; /* 0 unless the request names one */
    struct content_range range;
    uint64_t id;
    bool has_created, has_set_meta;
    unsigned attempts;

    /* The request's body, in the object's offsets. */
    uint64_t offset, end; /* end may be HTTP_LENGTH_UNKNOWN */
    struct byte_range kept;
    bool compares;           /* with the bytes that the reader has, if it has them */
    struct span inline_body; /* those bytes, if they came with the head */
    transaction_step *after_commit;
};

transaction_step step_put_object, step_put_whole, step_put_range;

/* Replaces the exchange's writer. Returns false, having answered, if too many are open. */
bool put_open_writer(struct transaction *transaction);

struct store_plan put_plan(uint64_t size, uint32_t chunk_bytes);

/* Takes the body to the writer, commits it, and goes on with next. */
enum step_result put_receive(struct transaction *transaction, transaction_step *next);

/* Needs the found object. Goes on with next if what was kept is still there, and else answers. */
enum step_result put_check_kept(struct transaction *transaction, transaction_step *next);

/* Both answer. problem is the writer's. */
enum step_result put_refuse_to_store(struct transaction *transaction, const char *problem);
enum step_result put_acknowledge(struct transaction *transaction, struct span stored_lines);
