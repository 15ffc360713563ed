/* What a volume may answer for each key: the head that was stored last, and after a power cut also one whose release
 * was not yet known to be durable. */
#pragma once

#include "store/item.h"

enum {
    MODEL_KEYS = 200
};

struct model_head {
    struct store_item item;
    uint64_t ended_at; /* UINT64_MAX while it is the current one */
};

struct model {
    uint64_t now;           /* counts changes */
    uint64_t durable_until; /* heads that ended by then must never be seen again */
    struct model_key {
        struct model_head *heads;
        size_t count;
    } keys[MODEL_KEYS];
};

void model_free(struct model *model);

/* NULL if there is none. */
const struct store_item *model_current(const struct model *model, uint64_t key);
void model_release(struct model *model, uint64_t key);
void model_store(struct model *model, const struct store_item *head);

/* Whether head has been the current one at any time after since. */
bool model_allows(const struct model *model, const struct store_item *head, uint64_t since);
