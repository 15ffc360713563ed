#include "base/clock.h"
#include "fixtures.h"
#include "loopback.h"
#include "net/helper_pool.h"
#include "net/helper_process.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

/* A helper that runs each request as a command. */
#define OBEDIENT "while read -r line; do eval \"$line\"; done"

static char *command[] = { "/bin/sh", "-c", OBEDIENT, NULL };
static struct helper_pool *pool;
static struct arena arena;
static unsigned spawned, dismissed;

static void spawn(struct helper_pool *asker, void *context)
{
    pid_t child = 0;
    int descriptor = helper_process_start(command, NULL, STDERR_FILENO, &child);
    spawned++;
    helper_pool_adopt(asker, descriptor, child);
}

static void dismiss(pid_t child)
{
    dismissed++;
    kill(child, SIGKILL);
}

static void open_pool(struct helper_pool_settings settings)
{
    settings.name = "test helper";
    settings.spawn = settings.spawn ? settings.spawn : spawn;
    settings.dismiss = dismiss;
    pool = helper_pool_open(&settings);
}

static void close_pool(void)
{
    if (pool)
        helper_pool_release(pool);
    arena_release(&arena);
}

static void start(struct helper_request *request, const char *line)
{
    helper_ask(pool, request, span_of(line), &arena, &loopback_owner);
}

static struct helper_reply await(const struct helper_request *request)
{
    AWAIT(request->done);
    return request->reply;
}

static struct helper_reply ask(const char *line)
{
    struct helper_request request;
    start(&request, line);
    return await(&request);
}

START_TEST(squids_own_helper_checks_passwords)
{
    ck_assert(fixture_run("echo \"ann:$(openssl passwd -apr1 'low tide%%')\" >passwords"));
    memcpy(command, (char *[]){ "/usr/lib/squid/basic_ncsa_auth", "passwords", NULL }, 3 * sizeof(*command));
    open_pool((struct helper_pool_settings){ .children_max = 2 });
    ck_assert_int_eq(ask("ann low%20tide%25").verdict, HELPER_OK);
    ck_assert_int_eq(ask("ann high%20tide").verdict, HELPER_ERR);
    ck_assert_int_eq(ask("ann x\nann low%20tide%25").verdict, HELPER_BROKEN);
    ck_assert_uint_eq(spawned, 1);
}
END_TEST

START_TEST(replies_find_their_requests_by_channel)
{
    command[2] = "while read a x && read b y; do printf '%s OK user=%s\\r\\n' $b $y $a $x; done";
    open_pool((struct helper_pool_settings){ .children_max = 1, .concurrency = 2 });
    struct helper_request requests[4];
    const char *const users[] = { "ann", "bob", "cy", "di" };
    for (int i = 0; i < 4; i++)
        start(&requests[i], users[i]);
    for (int i = 0; i < 4; i++) {
        struct helper_reply reply = await(&requests[i]);
        ck_assert_span_eq(helper_reply_value(&reply, SPAN("user")), users[i]);
    }
}
END_TEST

START_TEST(children_and_the_queue_grow_to_their_limits)
{
    open_pool((struct helper_pool_settings){ .children_max = 3, .children_startup = 1, .queue_max = 2 });
    AWAIT(spawned == 1);
    struct helper_request requests[6];
    for (int i = 0; i < 6; i++)
        start(&requests[i], "until [ -e go ]; do sleep 0.01; done; echo OK");
    ck_assert(requests[5].done && requests[5].reply.verdict == HELPER_BROKEN);
    AWAIT(spawned == 3);
    ck_assert(fixture_run("touch go"));
    for (int i = 0; i < 5; i++)
        ck_assert_int_eq(await(&requests[i]).verdict, HELPER_OK);
    ck_assert_uint_eq(spawned, 3);
}
END_TEST

START_TEST(a_cancelled_requests_reply_goes_to_nobody)
{
    open_pool((struct helper_pool_settings){ .children_max = 1 });
    struct helper_request sent, queued;
    start(&sent, "touch begun; until [ -e go ]; do sleep 0.01; done; echo OK");
    start(&queued, "echo OK");
    AWAIT(access("begun", F_OK) == 0);
    helper_cancel(&sent);
    helper_cancel(&queued);
    ck_assert(fixture_run("touch go"));
    ck_assert_int_eq(ask("echo ERR").verdict, HELPER_ERR);
    ck_assert(sent.done && sent.reply.verdict == HELPER_BROKEN);
}
END_TEST

START_TEST(a_request_outlives_one_death_of_its_child)
{
    open_pool((struct helper_pool_settings){ .children_max = 1 });
    ck_assert_int_eq(ask("mkdir died 2>&- && exit; echo OK").verdict, HELPER_OK);
    ck_assert_span_eq(ask("printf OK; exit").rest, "the helper ended");
    ck_assert_int_eq(ask("echo ERR").verdict, HELPER_ERR);
    ck_assert_uint_eq(spawned, 4);
}
END_TEST

START_TEST(a_child_that_misbehaves_is_replaced)
{
    open_pool((struct helper_pool_settings){ .children_max = 1 });
    ck_assert_span_eq(ask("printf 'OK %0200000d' 0").rest, "the helper wrote more than a reply can hold");
    ck_assert_int_eq(ask("printf 'ERR\\nOK\\n'").verdict, HELPER_ERR);
    ck_assert_int_eq(ask("echo ERR").verdict, HELPER_ERR);
    ck_assert_uint_eq(dismissed, 3);
}
END_TEST

START_TEST(a_reply_without_its_channel_lets_nobody_in)
{
    command[2] = "while read line; do echo OK; done";
    open_pool((struct helper_pool_settings){ .children_max = 1, .concurrency = 2 });
    ck_assert_int_eq(ask("ann").verdict, HELPER_BROKEN);
}
END_TEST

START_TEST(silence_times_out)
{
    open_pool((struct helper_pool_settings){ .children_max = 1, .children_startup = 1, .timeout_ms = 50 });
    AWAIT(spawned == 1);
    struct helper_reply reply = ask("exec sleep 100");
    ck_assert_span_eq(reply.rest, "the helper did not reply in time");
    ck_assert_uint_eq(dismissed, 1);
}
END_TEST

START_TEST(a_missing_program_fails_requests_and_is_tried_again_slowly)
{
    command[0] = "./helper";
    pid_t child;
    ck_assert(helper_process_start(command, NULL, STDERR_FILENO, &child) < 0 && errno == ENOENT);
    open_pool((struct helper_pool_settings){ .children_max = 5, .children_startup = 5 });
    int64_t started_ms = clock_steady_ms();
    struct helper_reply reply = ask("echo OK");
    ck_assert_span_eq(reply.rest, "the helper is not running");
    ck_assert(spawned == 4 && clock_steady_ms() - started_ms >= 50 + 100 + 200);
    ck_assert_int_eq(symlink("/bin/sh", "helper"), 0);
    AWAIT(spawned > 4);
    ck_assert_int_eq(ask("echo OK").verdict, HELPER_OK);
}
END_TEST

static void spawn_later(struct helper_pool *asker, void *context)
{
    *(struct helper_pool **)context = asker;
}

START_TEST(a_released_pool_waits_for_its_child_and_answers)
{
    struct helper_pool *asker = NULL;
    open_pool((struct helper_pool_settings){ .children_max = 1, .spawn = spawn_later, .context = &asker });
    struct helper_request request;
    start(&request, "echo OK");
    helper_pool_release(pool);
    pool = NULL;
    loopback_turn("the pool runs");
    spawn(asker, NULL);
    ck_assert_int_eq(await(&request).verdict, HELPER_OK);
}
END_TEST

START_TEST(a_child_inherits_no_descriptors_or_signal_settings)
{
    ck_assert_int_eq(dup2(STDERR_FILENO, 7), 7);
    signal(SIGPIPE, SIG_IGN);
    open_pool((struct helper_pool_settings){ .children_max = 1 });
    ck_assert_int_eq(ask("[ -e /proc/$$/fd/2 ] && [ ! -e /proc/$$/fd/7 ] && echo OK || echo ERR").verdict, HELPER_OK);
    ck_assert_int_eq(ask("kill -PIPE $$; echo OK").verdict, HELPER_BROKEN);
}
END_TEST

START_TEST(a_child_runs_as_the_given_user_or_not_at_all)
{
    pid_t child;
    command[2] = "id -un";
    int descriptor = helper_process_start(command, getpwnam("nobody"), STDERR_FILENO, &child);
    if (geteuid() != 0) {
        ck_assert(descriptor < 0 && errno == EPERM);
        return;
    }
    struct connection *connection = connection_adopt(descriptor, &(struct endpoint){ 0 }, NULL);
    loopback_expect(connection, "nobody\n");
    connection_close(connection);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    fixture_add(tests);
    tcase_add_checked_fixture(tests, NULL, close_pool);
    tcase_add_test(tests, squids_own_helper_checks_passwords);
    tcase_add_test(tests, replies_find_their_requests_by_channel);
    tcase_add_test(tests, children_and_the_queue_grow_to_their_limits);
    tcase_add_test(tests, a_cancelled_requests_reply_goes_to_nobody);
    tcase_add_test(tests, a_request_outlives_one_death_of_its_child);
    tcase_add_test(tests, a_child_that_misbehaves_is_replaced);
    tcase_add_test(tests, a_reply_without_its_channel_lets_nobody_in);
    tcase_add_test(tests, silence_times_out);
    tcase_add_test(tests, a_missing_program_fails_requests_and_is_tried_again_slowly);
    tcase_add_test(tests, a_released_pool_waits_for_its_child_and_answers);
    tcase_add_test(tests, a_child_inherits_no_descriptors_or_signal_settings);
    tcase_add_test(tests, a_child_runs_as_the_given_user_or_not_at_all);
}
