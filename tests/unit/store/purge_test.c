/* A purge succeeds only once a disker has said that it is durable. */
#include "entries.h"

static struct store_purge *send_purge_to_frozen_disker(void)
{
    rig_open_simple(0, 32 * MIB);
    ck_assert(put(0, 1, 1, 1000));
    rig_stop();
    rig_start();
    rig_freeze_disker(0, true);
    struct store_purge *sent = store_purge_open(rig_worker(0), key_numbered(1), &rig_task);
    ck_assert_int_eq(store_purge_step(sent), STORE_WAIT);
    return sent;
}

START_TEST(a_purge_that_a_dead_disker_had_taken_is_sent_again)
{
    struct store_purge *sent = send_purge_to_frozen_disker();
    queue_pop(&rig.store->disks[0].channels[0].request_queue, 1);
    rig_kill_disker(0);
    rig_start_disker(0);
    ck_assert_int_eq(RIG_AWAIT(store_purge_step(sent)), STORE_READY);
    ck_assert(store_purge_existed(sent));
    store_purge_close(sent);
    rig_await_load(0);
    ck_assert(!is_on_disk(0, 1));
    rig_close();
}
END_TEST

/* A disker says so when it stops on a device that hangs. Here the test answers in its place. */
START_TEST(a_purge_that_the_disker_could_not_record_fails)
{
    struct store_purge *sent = send_purge_to_frozen_disker();
    struct disk_channel *channel = &rig.store->disks[0].channels[0];
    uint64_t position = queue_popped(&channel->request_queue);
    *QUEUE_BACK(&channel->reply_queue, channel->replies) =
        (struct disk_reply){ position, channel->requests[position % DISK_REQUESTS_MAX].call, DISK_FAILED };
    queue_pop(&channel->request_queue, 1);
    queue_push(&channel->reply_queue, 1);
    channel->answered++;
    ck_assert_int_eq(RIG_AWAIT(store_purge_step(sent)), STORE_FAILED);
    store_purge_close(sent);
    rig_freeze_disker(0, false);
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_purge_that_a_dead_disker_had_taken_is_sent_again);
    tcase_add_test(tests, a_purge_that_the_disker_could_not_record_fails);
}
