#include "disker/credit.h"

/* As parts of the store. */
enum {
    COMMON_SHARE = 4,
    RESERVE_SHARE = 8,
    OVERDRAFT_SHARE = 256,
};

struct credit credit_for_store(uint64_t store_bytes)
{
    return (struct credit){ (int64_t)(store_bytes / COMMON_SHARE), (int64_t)(store_bytes / RESERVE_SHARE),
                            store_bytes };
}

void credit_earn(struct credit *credit, uint64_t admitted_bytes)
{
    /* The rest pays for directories and saved maps. */
    int64_t earned = (int64_t)(admitted_bytes - admitted_bytes / 16);
    struct credit full = credit_for_store(credit->store_bytes);
    int64_t common_room = full.common_bytes - credit->common_bytes;
    int64_t for_reserve = MIN(MAX(earned / 2, earned - common_room), full.reserve_bytes - credit->reserve_bytes);
    credit->reserve_bytes += for_reserve;
    credit->common_bytes += MIN(earned - for_reserve, common_room);
}

bool credit_covers(const struct credit *credit, enum copy_priority priority, uint64_t bytes)
{
    int64_t overdraft = priority == PRIORITY_HEAD_IN_USE ? (int64_t)(credit->store_bytes / OVERDRAFT_SHARE) : 0;
    return (priority >= PRIORITY_POPULAR && (int64_t)bytes <= credit->common_bytes) ||
           (priority >= PRIORITY_IN_USE && (int64_t)bytes <= credit->reserve_bytes + overdraft);
}

void credit_spend(struct credit *credit, uint64_t bytes)
{
    *((int64_t)bytes <= credit->common_bytes ? &credit->common_bytes : &credit->reserve_bytes) -= (int64_t)bytes;
}
