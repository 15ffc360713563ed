/* The cache's state machine. A request starts in the first state, and may go from any to END. Releases that a state has
 * queued are carried out before the next one runs. docs/architecture.md has a graph that is made from this table. */
#pragma once

#include <stdint.h>

#define CACHE_TO(state) (UINT32_C(1) << CACHE_##state)

/* The state, its function, what it does, and the states that may follow it. */
#define CACHE_STATES(STATE, TO)                                                                                        \
    STATE(NAME, lookup_name, "Works out the name under which the URL is stored.", TO(RULES) | TO(PURGE))               \
    STATE(RULES, lookup_check_rules, "Decides whether the cache may answer this request.", TO(LOOKUP) | TO(PASS))      \
    STATE(LOOKUP, lookup_find_head, "Looks in memory and on the disks, and judges what it finds.",                     \
          TO(LOOKUP) | TO(HIT) | TO(MISS))                                                                             \
    STATE(FOLLOW, lookup_find_head, "Waits for the head of another request's fetch.", TO(LOOKUP) | TO(HIT) | TO(MISS)) \
    STATE(MISS, lookup_collapse, "Chooses between following a fetch that is under way and making one.",                \
          TO(FOLLOW) | TO(LOOKUP) | TO(FETCH) | TO(REVALIDATE))                                                        \
    STATE(FETCH, miss_await_answer, "Waits for the origin's answer.", TO(ANSWER) | TO(HIT) | TO(FETCH))                \
    STATE(REVALIDATE, miss_await_answer, "Asks the origin whether the stored response is still good.",                 \
          TO(ANSWER) | TO(HIT) | TO(FETCH))                                                                            \
    STATE(PASS, miss_await_answer, "Passes the client's request on unchanged.", TO(ANSWER))                            \
    STATE(ANSWER, miss_take_answer, "Checks the answer against the rules, and starts to store it if it may.",          \
          TO(COMMIT) | TO(LIST_VARIANT) | TO(SHAPE) | TO(HIT) | TO(FETCH))                                             \
    STATE(COMMIT, admit_commit, "Stores a refreshed head, or the marker of a URL whose responses vary.",               \
          TO(SHAPE) | TO(HIT))                                                                                         \
    STATE(LIST_VARIANT, variants_list, "Adds the new variant to the URL's marker.", TO(LIST_VARIANT) | TO(SHAPE))      \
    STATE(SHAPE, deliver_answer, "Makes the client's response of the origin's answer.",                                \
          TO(SEND_FETCHED) | TO(SEND_REST) | TO(PASS))                                                                 \
    STATE(HIT, deliver_stored, "Makes the client's response of the stored one.",                                       \
          TO(SEND_REST) | TO(SEND_STORED) | TO(CHECK_SLICES) | TO(PASS))                                               \
    STATE(CHECK_SLICES, deliver_check_slices, "Looks for gaps in what is to be sent, before any of it is.",            \
          TO(SEND_STORED) | TO(GAP))                                                                                   \
    STATE(SEND_STORED, send_stored, "Gives the body from the store, or from a leader.",                                \
          TO(SEND_FETCHED) | TO(GAP) | TO(FINISH_FILL))                                                                \
    STATE(SEND_FETCHED, send_fetched, "Gives the body as it comes from the origin and goes to the store.",             \
          TO(SEND_STORED) | TO(GAP) | TO(FINISH_FILL) | TO(PASS))                                                      \
    STATE(FINISH_FILL, send_finish_fill, "Holds the last bytes back until a widened range is stored.", TO(SEND_REST))  \
    STATE(SEND_REST, send_rest, "Gives what is left of the response, which is all at hand.", 0)                        \
    STATE(GAP, gap_choose_way, "Decides how to get bytes that the store does not have.",                               \
          TO(FIND_OWN_ENTRY) | TO(COLLAPSE_GAP) | TO(FETCH_COPY) | TO(SEND_STORED) | TO(LOOKUP) | TO(MISS) | TO(PASS)) \
    STATE(FIND_OWN_ENTRY, gap_find_own_entry, "Looks up the entry that this request has begun, to add to it.",         \
          TO(FOLLOW_GAP) | TO(COLLAPSE_GAP))                                                                           \
    STATE(COLLAPSE_GAP, gap_collapse, "Chooses between following a fetch of those bytes and making one.",              \
          TO(FOLLOW_GAP) | TO(FETCH_GAP))                                                                              \
    STATE(FOLLOW_GAP, gap_await_leader, "Waits for another request to bring them.", TO(SEND_STORED) | TO(GAP))         \
    STATE(FETCH_GAP, gap_await_answer, "Asks the origin for that range of the same version.",                          \
          TO(SEND_FETCHED) | TO(COMPARE) | TO(GAP))                                                                    \
    STATE(FETCH_COPY, gap_await_answer, "Sends the client's own request, since no range is to be had.",                \
          TO(SEND_FETCHED) | TO(COMPARE) | TO(GAP))                                                                    \
    STATE(COMPARE, gap_compare, "Checks that the copy starts with what the client has been sent.",                     \
          TO(SEND_FETCHED) | TO(GAP))                                                                                  \
    STATE(PURGE, purge_list_variants, "Releases the URL with all its variants.", TO(AWAIT_DISKS))                      \
    STATE(AWAIT_DISKS, purge_await_disks, "Waits until every disk has recorded that.", TO(SEND_REST))                  \
    STATE(END, cache_end, "The request has failed, or nobody is left to answer.", 0)

enum cache_state {
#define STATE(name, function, job, successors) CACHE_##name,
    CACHE_STATES(STATE, CACHE_TO)
#undef STATE
    CACHE_STATE_COUNT
};

_Static_assert(CACHE_STATE_COUNT <= 32, "a set of states is one word");
