#include "model.h"

#include "base/heap.h"

void model_free(struct model *model)
{
    for (size_t key = 0; key < MODEL_KEYS; key++)
        free(model->keys[key].heads);
}

const struct store_item *model_current(const struct model *model, uint64_t key)
{
    const struct model_key *known = &model->keys[key];
    return known->count && known->heads[known->count - 1].ended_at == UINT64_MAX ? &known->heads[known->count - 1].item
                                                                                 : NULL;
}

void model_release(struct model *model, uint64_t key)
{
    if (model_current(model, key))
        model->keys[key].heads[model->keys[key].count - 1].ended_at = ++model->now;
}

void model_store(struct model *model, const struct store_item *head)
{
    struct model_key *known = &model->keys[head->key.high];
    model_release(model, head->key.high);
    *ARRAY_APPEND(known->heads, known->count) = (struct model_head){ *head, UINT64_MAX };
}

bool model_allows(const struct model *model, const struct store_item *head, uint64_t since)
{
    const struct model_key *known = &model->keys[head->key.high];
    for (size_t i = 0; i < known->count; i++) {
        const struct store_item *item = &known->heads[i].item;
        if (known->heads[i].ended_at > since && item->version == head->version &&
            item->body_bytes == head->body_bytes && item->metadata_bytes == head->metadata_bytes &&
            item->data_bytes == head->data_bytes)
            return true;
    }
    return false;
}
