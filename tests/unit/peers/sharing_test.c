/* How parents share requests. Each has one letter for a name. */
#include "routes.h"

#include <stdio.h>

enum {
    KEYS = 3000
};

enum key_kind {
    BY_URL,
    BY_CLIENT,
    BY_USER,
    KEY_KINDS
};

static const char *const options[] = { "carp", "sourcehash", "userhash" };
static const char *const codes[] = { "CARP", "SOURCEHASH_PARENT", "USERHASH_PARENT" };

struct ranking {
    char first, second;
};

/* For a request whose URL, client or user is made from key, and whose other two are made from rest. */
static struct ranking rank(enum key_kind kind, unsigned key, unsigned rest)
{
    uint64_t parts[] = { rest, rest, rest };
    parts[kind] = key;
    char text[64], client[32], user[32];
    snprintf(text, sizeof(text), "GET http://site.test/%x", (unsigned)unit_random(&parts[BY_URL]));
    unsigned bits = (unsigned)unit_random(&parts[BY_CLIENT]);
    snprintf(client, sizeof(client), "10.%u.%u.%u", bits & 255, bits >> 8 & 255, bits >> 16 & 255);
    snprintf(user, sizeof(user), "%x", (unsigned)unit_random(&parts[BY_USER]));

    struct request *request = rig_request_from(rig_client(client), text);
    rig_log_in(request, user);
    const struct hop *hops = planned(request)->hops;
    ck_assert_str_eq(hops[0].code, codes[kind]);
    ck_assert_str_eq(hops[1].code, codes[kind]);
    struct ranking ranking = { hops[0].peer->name[0], hops[1].peer->name[0] };
    request_release(request);
    return ranking;
}

static void rank_all(enum key_kind kind, struct ranking *rankings)
{
    for (unsigned key = 0; key < KEYS; key++)
        rankings[key] = rank(kind, key, 0);
}

static void configure_three(enum key_kind kind, const char *more)
{
    rig_configure(PARENT("a", "%s") PARENT("b", "%s") PARENT("c", "%s") "%s", options[kind], options[kind],
                  options[kind], more);
}

/* To within a twentieth of all keys. */
static void expect_share(unsigned count, unsigned percent)
{
    ck_assert_double_eq_tol(100.0 * count / KEYS, percent, 5);
}

START_TEST(a_hash_depends_on_its_own_key_only_and_survives_a_reload)
{
    struct ranking before[KEYS];
    configure_three(_i, "");
    rank_all(_i, before);
    configure_three(_i, "");
    for (unsigned key = 0; key < KEYS; key++)
        ck_assert_int_eq(rank(_i, key, key + 1).first, before[key].first);
}
END_TEST

START_TEST(a_hash_spreads_keys_by_weight)
{
    rig_configure(PARENT("a", "%s weight=6") PARENT("b", "%s") PARENT("c", "%s weight=3"), options[_i], options[_i],
                  options[_i]);
    unsigned counts[3] = { 0 };
    for (unsigned key = 0; key < KEYS; key++)
        counts[rank(_i, key, 0).first - 'a']++;
    expect_share(counts[0], 60);
    expect_share(counts[1], 10);
    expect_share(counts[2], 30);
}
END_TEST

START_TEST(a_dead_parents_keys_go_to_the_next_in_rank_and_no_others_move)
{
    struct ranking before[KEYS];
    configure_three(_i, "");
    rank_all(_i, before);
    take_down("b");
    unsigned inherited[3] = { 0 };
    for (unsigned key = 0; key < KEYS; key++) {
        char owner = rank(_i, key, 0).first;
        ck_assert_int_eq(owner, before[key].first == 'b' ? before[key].second : before[key].first);
        inherited[owner - 'a'] += before[key].first == 'b';
    }
    ck_assert(inherited[0] > 0 && inherited[2] > 0);
}
END_TEST

START_TEST(a_carp_node_added_at_the_end_takes_its_share_and_no_other_url_moves)
{
    struct ranking before[KEYS];
    configure_three(BY_URL, "");
    rank_all(BY_URL, before);
    configure_three(BY_URL, PARENT("d", "carp"));
    unsigned moved = 0;
    for (unsigned key = 0; key < KEYS; key++) {
        char owner = rank(BY_URL, key, 0).first;
        ck_assert(owner == 'd' || owner == before[key].first);
        moved += owner == 'd';
    }
    expect_share(moved, 25);
}
END_TEST

/* The parents of the next requests, in the order of the alphabet. */
static const char *next_turns(unsigned count)
{
    static char names[16];
    unsigned counts[3] = { 0 };
    for (unsigned i = 0; i < count; i++) {
        struct request *request = rig_request("GET http://site.test/");
        planned(request); /* a second fetch takes no second turn */
        const struct hop *hop = planned(request)->hops;
        ck_assert_str_eq(hop->code, "ROUNDROBIN_PARENT");
        counts[hop->peer->name[0] - 'a']++;
    }
    snprintf(names, sizeof(names), "%.*s%.*s%.*s", counts[0], "aaaa", counts[1], "bbbb", counts[2], "cccc");
    return names;
}

START_TEST(every_round_gives_each_living_parent_as_many_turns_as_its_weight)
{
    rig_configure(PARENT("a", "round-robin") PARENT("b", "round-robin weight=3") PARENT("c", "round-robin weight=2"));
    for (int round = 0; round < 3; round++)
        ck_assert_str_eq(next_turns(6), "abbbcc");
    take_down("b");
    for (int round = 0; round < 3; round++)
        ck_assert_str_eq(next_turns(3), "acc");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, &peers_feature);
    tcase_add_loop_test(tests, a_hash_depends_on_its_own_key_only_and_survives_a_reload, 0, KEY_KINDS);
    tcase_add_loop_test(tests, a_hash_spreads_keys_by_weight, 0, KEY_KINDS);
    tcase_add_loop_test(tests, a_dead_parents_keys_go_to_the_next_in_rank_and_no_others_move, 0, KEY_KINDS);
    tcase_add_test(tests, a_carp_node_added_at_the_end_takes_its_share_and_no_other_url_moves);
    tcase_add_test(tests, every_round_gives_each_living_parent_as_many_turns_as_its_weight);
}
