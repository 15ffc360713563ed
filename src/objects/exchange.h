/* What the steps of one request for an object share. It lies in transaction->service. */
#pragma once

#include "objects/put_quota.h"
#include "objects/record.h"
#include "proxy/serve/transaction.h"
#include "store/purge.h"
#include "store/writer.h"

struct object_exchange {
    struct span key;
    struct store_key store_key;
    struct store_reader reader;
    struct store_writer *writer;
    struct store_purge *purge;
    struct put_quota quota;

    /* Once exchange_find() has found the object. */
    struct object_record found;
    uint64_t size;

    struct object_get *get;
    struct object_put *put;
    struct chunk_scan *scan;
};

static inline struct object_exchange *exchange_of(struct transaction *transaction)
{
    return transaction->service;
}

void exchange_open(struct transaction *transaction, struct span key);

enum object_search {
    OBJECT_FOUND,
    OBJECT_ABSENT,
    OBJECT_UNSURE, /* a disk that may have it did not answer */
    OBJECT_SEARCHING,
};

/* Opens the reader if it is closed. The body is in *inline_body if it is small, as a view (see store/reader.h). */
enum object_search exchange_find(struct transaction *transaction, struct span *inline_body);

/* Call before a step that may have a view waits. */
void exchange_pause(struct object_exchange *exchange);

/* Call before a PUT is answered, so that the client's next one finds the room that this one held. */
void exchange_stop_writing(struct object_exchange *exchange);

/* The lines that describe the found object, with room for extra_bytes more. */
struct text exchange_describe(struct transaction *transaction, bool with_meta, size_t extra_bytes);

/* Answers with the cause as plain text, and returns STEP_FINISHED. */
enum step_result exchange_refuse(struct transaction *transaction, unsigned status, const char *format, ...)
    PRINTF_LIKE(3);

/* Whether a chunk that seems absent is so, rather than on a disk that is slow or loading. */
bool exchange_disks_answer(void);

/* 404 with this cause; or 503, while what is missing may only be on a disk that does not answer. */
enum step_result exchange_refuse_as_absent(struct transaction *transaction, enum object_search search,
                                           const char *cause);
