#include "proxy/origin/handshakes.h"

enum {
    BUCKET_COUNT = 256
};

static LIST_HEAD(, handshake) leaders[BUCKET_COUNT];

bool handshake_await(struct handshake *handshake, uint64_t server, unsigned limit, struct task *task)
{
    struct handshake *leader;
    LIST_FOREACH (leader, &leaders[server % BUCKET_COUNT], link)
        if (leader->server == server && leader->member_count < limit)
            break;
    if (!leader)
        return false;
    *handshake = (struct handshake){ server, task, leader };
    LIST_INSERT_HEAD(&leader->waiters, handshake, link);
    leader->member_count++;
    return true;
}

void handshake_lead(struct handshake *handshake, uint64_t server)
{
    *handshake = (struct handshake){ server, .leader = handshake, .member_count = 1 };
    LIST_INSERT_HEAD(&leaders[server % BUCKET_COUNT], handshake, link);
}

void handshake_leave(struct handshake *handshake, bool was_in_vain)
{
    if (!handshake->leader)
        return;
    LIST_REMOVE(handshake, link);
    handshake->leader->member_count--;
    handshake->leader = NULL;
    struct handshake *waiter;
    LIST_FOREACH (waiter, &handshake->waiters, link) {
        waiter->leader = NULL;
        waiter->was_in_vain = was_in_vain;
        task_wake(waiter->task);
    }
    LIST_INIT(&handshake->waiters);
}
