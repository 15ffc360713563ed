/* Leaders and their followers. */
#include "base/clock.h"
#include "entries.h"

static struct lookup leader, followers[3];
static struct store_writer *writer;

static void follow(struct lookup *follower, unsigned worker)
{
    struct store_writer *none;
    look_up(follower, worker, 1);
    ck_assert(collapse(follower, &none) == STORE_FOLLOWS && !none);
}

/* Worker 0 leads. Its followers are one on the same worker and two on another. */
static void gather(void)
{
    look_up(&leader, 0, 1);
    ck_assert(collapse(&leader, &writer) == STORE_LEADS && !store_writer_has_followers(writer));
    struct store_record head;
    for (unsigned i = 0; i < COUNT_OF(followers); i++) {
        follow(&followers[i], i > 0);
        ck_assert(store_reader_head(&followers[i].reader, &head) == STORE_WAIT);
    }
    ck_assert(store_writer_has_followers(writer));
}

static void await_heads(uint64_t seed)
{
    for (unsigned i = 0; i < COUNT_OF(followers); i++)
        ck_assert(await_head(&followers[i]) && followers[i].label.seed == seed);
}

static void expect_to_read(uint64_t offset, uint64_t end, uint64_t reached)
{
    for (unsigned i = 0; i < COUNT_OF(followers); i++)
        ck_assert_uint_eq(read_body(&followers[i], offset, end), reached);
}

static void disperse(void)
{
    store_reader_close(&leader.reader);
    for (unsigned i = 0; i < COUNT_OF(followers); i++)
        store_reader_close(&followers[i].reader);
    rig_close();
}

START_TEST(followers_get_each_byte_as_it_comes)
{
    const uint64_t pauses[] = { 1, 900, SLICE, SLICE + 1, 3 * SLICE + 5 }, size = pauses[COUNT_OF(pauses) - 1];
    rig_open_simple(_i / 2 == 1 ? 0 : 16 * MIB, _i / 2 == 0 ? 0 : 64 * MIB);
    gather();
    store_writer_begin(writer, LABEL(7), _i % 2 ? size : STORE_SIZE_UNKNOWN);
    await_heads(7);
    ck_assert(store_reader_has_body(&followers[1].reader));
    for (uint64_t i = 0, offset = 0; i < COUNT_OF(pauses); offset = pauses[i++]) {
        write_body(writer, 7, offset, pauses[i]);
        expect_to_read(offset, pauses[i], pauses[i]);
    }
    store_reader_close(&followers[2].reader);
    follow(&followers[2], 2);
    ck_assert(await_head(&followers[2]) && finish(writer));
    expect_to_read(0, UINT64_MAX, size);
    ck_assert_uint_eq(followers[1].reader.head.body_bytes, size);
    ck_assert_uint_eq(get(3, 1), 7);
    disperse();
}
END_TEST

START_TEST(followers_get_a_small_answer_whose_leader_has_left_and_whose_entry_is_released)
{
    rig_open_simple(16 * MIB, 0);
    gather();
    store_writer_begin(writer, LABEL(7), STORE_SIZE_UNKNOWN);
    write_body(writer, 7, 0, 100);
    ck_assert(finish(writer));
    release(0, 1);
    ck_assert(put(0, 2, 8, 100));
    await_heads(7);
    expect_to_read(0, UINT64_MAX, 100);
    disperse();
}
END_TEST

START_TEST(followers_learn_why_there_is_no_answer)
{
    rig_open_simple(16 * MIB, 0);
    gather();
    if (_i == 0)
        store_writer_decline(writer);
    else if (_i == 1)
        ck_assert_str_eq(store_writer_begin(writer, LABEL(7), GIB), "too-large");
    store_writer_close(writer);
    for (unsigned i = 0; i < COUNT_OF(followers); i++) {
        ck_assert(!await_head(&followers[i]));
        ck_assert_int_eq(store_reader_leader_state(&followers[i].reader), _i < 2 ? LEADER_DECLINED : LEADER_GONE);
    }
    disperse();
}
END_TEST

START_TEST(a_body_that_outgrows_the_store_still_reaches_followers_who_keep_up)
{
    rig_open_simple(4 * MIB, 0);
    gather();
    store_writer_begin(writer, LABEL(7), STORE_SIZE_UNKNOWN);
    await_heads(7);
    for (uint64_t offset = 0; offset < 12 * MIB; offset += MIB / 4) {
        write_body(writer, 7, offset, offset + MIB / 4);
        ck_assert_uint_eq(read_body(&followers[1], offset, offset + MIB / 4), offset + MIB / 4);
    }
    ck_assert_str_eq(store_writer_problem(writer), "too-large");
    ck_assert(!finish(writer));
    ck_assert_uint_eq(read_body(&followers[1], 12 * MIB - 1, UINT64_MAX), 12 * MIB);
    ck_assert_uint_eq(followers[1].reader.head.body_bytes, 12 * MIB);
    ck_assert_uint_lt(read_body(&followers[2], 0, UINT64_MAX), 12 * MIB);
    ck_assert_uint_eq(get(3, 1), 0);
    disperse();
}
END_TEST

START_TEST(a_revalidation_is_shared)
{
    const uint64_t size = _i ? 100 : MIB;
    rig_open_simple(16 * MIB, 64 * MIB);
    ck_assert(put(3, 1, 7, size));
    gather();
    refresh_with(writer, &leader, 5);
    ck_assert(finish(writer));
    await_heads(7);
    ck_assert(followers[1].label.revision == 5 && store_reader_has_body(&followers[1].reader));
    expect_to_read(0, UINT64_MAX, size);
    disperse();
}
END_TEST

START_TEST(nobody_follows_a_fetch_from_before_a_release_or_leads_for_what_has_come)
{
    rig_open_simple(16 * MIB, 0);
    gather();
    release(2, 1);
    static struct lookup late, later;
    struct store_writer *second;
    ck_assert(!look_up(&late, 2, 1) && !look_up(&later, 3, 1) && collapse(&late, &second) == STORE_LEADS);
    store_writer_begin(second, LABEL(8), 0);
    ck_assert(finish(second));
    ck_assert(collapse(&later, &second) == STORE_LOOK_AGAIN && await_head(&later) && later.label.seed == 8);
    store_reader_close(&late.reader);
    store_reader_close(&later.reader);
    store_writer_close(writer);
    disperse();
}
END_TEST

START_TEST(a_gap_is_fetched_once)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    ck_assert(put_plan(0, 1, 7, (struct store_plan){ 15 * MIB, 0, true, 0, SLICE }) && look_up(&leader, 0, 1));
    ck_assert(collapse_gap(&leader, SLICE + 5, 15 * MIB, &writer) == STORE_LEADS);
    struct store_writer *second;
    for (unsigned i = 0; i < COUNT_OF(followers); i++)
        ck_assert(look_up(&followers[i], i, 1) &&
                  collapse_gap(&followers[i], 2 * SLICE, MIB, &second) == STORE_FOLLOWS);
    ck_assert(collapse_gap(&leader, 14 * MIB, 15 * MIB, &second) == STORE_LEADS);
    store_writer_close(second);

    write_body(writer, 7, SLICE, 3 * SLICE + 9);
    expect_to_read(2 * SLICE, 3 * SLICE + 9, 3 * SLICE + 9);
    store_writer_close(writer);
    expect_to_read(0, MIB, 3 * SLICE + 9);
    ck_assert(collapse_gap(&followers[1], 2 * SLICE, MIB, &second) == STORE_LOOK_AGAIN);
    ck_assert(collapse_gap(&followers[1], 3 * SLICE + 9, MIB, &second) == STORE_LEADS);
    store_writer_close(second);
    disperse();
}
END_TEST

START_TEST(notes_end_in_time_and_the_one_that_ends_first_makes_room)
{
    rig_open_simple(16 * MIB, 0);
    rig_worker(0);
    struct notes *notes = rig.store->notes;
    struct store_key key = key_numbered(1), neighbour = { ~key.low, key.high };
    ck_assert(!notes_put(notes, &key, 0, 60000) && notes_put(notes, &key, 0, 60000));
    notes_put(notes, &key, NOTE_KINDS_MAX - 1, 1);
    clock_sleep_ms(2);
    ck_assert_uint_eq(notes_get(notes, &key), NOTE_KIND(0));
    ck_assert_uint_eq(notes_get(notes, &neighbour), 0);
    for (unsigned kind = 0; kind < NOTE_KINDS_MAX; kind++)
        ck_assert(!notes_put(notes, &neighbour, kind, 30000 + kind));
    ck_assert_int_gt(notes_end_ms(notes, &key, 0), notes_end_ms(notes, &neighbour, NOTE_KINDS_MAX - 1));
    ck_assert_int_eq(notes_end_ms(notes, &neighbour, 0), 0);
    notes_forget(notes, &key, UINT32_MAX);
    ck_assert(!notes_get(notes, &key) && notes_get(notes, &neighbour));
    rig_close();
}
END_TEST

static void lead_until_killed(struct store_client *client)
{
    REQUIRE(!look_up(&leader, client->worker, 1) && collapse(&leader, &writer) == STORE_LEADS);
    store_writer_begin(writer, LABEL(7), MIB);
    write_body(writer, 7, 0, SLICE + 100);
    REQUIRE(put(client->worker, 2, 2, 0));
    for (;;)
        rig_turn();
}

START_TEST(followers_learn_of_their_leaders_death)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    pid_t process = rig_fork_worker(3, lead_until_killed);
    for (rig_worker(0); get(0, 2) == 0;)
        rig_turn();
    for (unsigned i = 0; i < COUNT_OF(followers); i++)
        follow(&followers[i], i);
    await_heads(7);
    expect_to_read(0, SLICE + 100, SLICE + 100);
    rig_kill_worker(3, process);
    expect_to_read(SLICE + 100, MIB, SLICE + 100);
    ck_assert_int_eq(store_reader_leader_state(&followers[0].reader), LEADER_GONE);
    ck_assert(!look_up(&leader, 3, 1) && collapse(&leader, &writer) == STORE_LEADS);
    store_writer_close(writer);
    disperse();
}
END_TEST

START_TEST(a_new_version_is_followed_after_the_old_one_is_released_but_a_refresh_is_not)
{
    bool refreshes = _i == 2;
    rig_open_simple(16 * MIB, 0);
    ck_assert(put(3, 1, 7, 100) && look_up(&leader, 0, 1) && collapse(&leader, &writer) == STORE_LEADS);
    if (_i == 0)
        store_writer_begin(writer, LABEL(8), SLICE);
    ck_assert(store_release_version(rig_worker(0), &leader.reader.head.key, leader.reader.head.version));
    if (_i == 1)
        store_writer_begin(writer, LABEL(8), SLICE);
    else if (refreshes)
        refresh_with(writer, &leader, 5);
    struct store_writer *second;
    ck_assert(!look_up(&followers[0], 1, 1));
    ck_assert_int_eq(collapse(&followers[0], &second), refreshes ? STORE_LEADS : STORE_FOLLOWS);
    ck_assert(refreshes || (await_head(&followers[0]) && followers[0].label.seed == 8));
    store_writer_close(second);
    release(2, 1);
    ck_assert(!look_up(&followers[1], 1, 1) && collapse(&followers[1], &second) == STORE_LEADS);
    store_writer_close(second);
    store_writer_close(writer);
    disperse();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, followers_get_each_byte_as_it_comes, 0, 6);
    tcase_add_test(tests, followers_get_a_small_answer_whose_leader_has_left_and_whose_entry_is_released);
    tcase_add_loop_test(tests, followers_learn_why_there_is_no_answer, 0, 3);
    tcase_add_test(tests, a_body_that_outgrows_the_store_still_reaches_followers_who_keep_up);
    tcase_add_loop_test(tests, a_revalidation_is_shared, 0, 2);
    tcase_add_test(tests, nobody_follows_a_fetch_from_before_a_release_or_leads_for_what_has_come);
    tcase_add_test(tests, a_gap_is_fetched_once);
    tcase_add_test(tests, notes_end_in_time_and_the_one_that_ends_first_makes_room);
    tcase_add_test(tests, followers_learn_of_their_leaders_death);
    tcase_add_loop_test(tests, a_new_version_is_followed_after_the_old_one_is_released_but_a_refresh_is_not, 0, 3);
}
