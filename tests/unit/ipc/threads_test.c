/* Queues, doorbells and the log channel between threads, so that ThreadSanitizer can judge their orderings. */
#include "base/clock.h"
#include "ipc/doorbell.h"
#include "ipc/log_channel.h"
#include "ipc/queue.h"
#include "unit.h"

#include <poll.h>
#include <pthread.h>
#include <sched.h>

enum {
    MESSAGES = 100000,
    PRODUCERS = 3,
    LINES = 10000,
    LINE_BYTES_MAX = 100,
};

static struct {
    struct queue queue;
    struct doorbell bell;
    uint64_t messages[256];
} channel;

static void *send_messages(void *unused)
{
    for (uint64_t message = 0; message < MESSAGES; message++) {
        while (queue_length(&channel.queue) == COUNT_OF(channel.messages))
            sched_yield();
        *QUEUE_BACK(&channel.queue, channel.messages) = message;
        queue_push(&channel.queue, 1);
        doorbell_ring(&channel.bell);
    }
    return NULL;
}

START_TEST(a_sleeping_consumer_gets_every_message_in_order)
{
    doorbell_open(&channel.bell);
    pthread_t producer;
    pthread_create(&producer, NULL, send_messages, NULL);
    uint64_t in_order = 0;
    while (queue_popped(&channel.queue) < MESSAGES) {
        doorbell_announce_sleep(&channel.bell);
        if (queue_length(&channel.queue) == 0 &&
            poll(&(struct pollfd){ .fd = channel.bell.descriptor, .events = POLLIN }, 1, 30000) != 1)
            ck_abort_msg("a ring was lost");
        doorbell_announce_awake(&channel.bell);
        doorbell_silence(&channel.bell);
        for (; queue_length(&channel.queue); queue_pop(&channel.queue, 1))
            in_order += *QUEUE_FRONT(&channel.queue, channel.messages) == in_order;
    }
    pthread_join(producer, NULL);
    ck_assert_uint_eq(in_order, MESSAGES);
    doorbell_close(&channel.bell);
}
END_TEST

static struct log_channel *lines;
static _Atomic unsigned next_producer;

/* A line is its producer, its number, and filling whose length and letter follow from the number. */
struct line {
    uint32_t producer, number;
    char filling[LINE_BYTES_MAX];
};

static struct span make_line(struct line *line, uint32_t producer, uint32_t number)
{
    *line = (struct line){ producer, number };
    memset(line->filling, 'a' + (int)(number % 26), sizeof(line->filling));
    return (struct span){ (const char *)line, offsetof(struct line, filling) + number % LINE_BYTES_MAX };
}

static void *add_lines(void *unused)
{
    unsigned producer = next_producer++;
    for (uint32_t number = 0; number < LINES; number++) {
        struct line line;
        clock_update();
        log_channel_add(lines, producer, make_line(&line, producer, number));
        if (number % 16 == 0)
            sched_yield();
    }
    return NULL;
}

START_TEST(each_log_line_comes_out_whole_and_in_order_or_is_counted)
{
    lines = log_channel_create(PRODUCERS, 16 * KIB);
    pthread_t producers[PRODUCERS];
    for (unsigned i = 0; i < PRODUCERS; i++)
        pthread_create(&producers[i], NULL, add_lines, NULL);
    uint64_t collected = 0, next_number[PRODUCERS] = { 0 };
    while (collected + log_channel_dropped(lines) < (uint64_t)PRODUCERS * LINES) {
        char bytes[4096];
        struct text out = { .data = bytes, .capacity = sizeof(bytes) };
        log_channel_collect(lines, &out);
        if (out.length == 0)
            log_channel_wait(lines);
        for (struct span rest = { bytes, out.length }; rest.length; collected++) {
            struct line line;
            memcpy(&line, rest.data, offsetof(struct line, filling));
            if (line.producer >= PRODUCERS || line.number < next_number[line.producer] ||
                !span_take_prefix(&rest, make_line(&line, line.producer, line.number)))
                ck_abort_msg("line %u of producer %u is torn or out of order", line.number, line.producer);
            next_number[line.producer] = line.number + 1;
        }
    }
    for (unsigned i = 0; i < PRODUCERS; i++)
        pthread_join(producers[i], NULL);
    ck_assert_uint_gt(collected, 0);
    ck_assert_uint_eq(collected + log_channel_dropped(lines), (uint64_t)PRODUCERS * LINES);
    log_channel_destroy(lines);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_sleeping_consumer_gets_every_message_in_order);
    tcase_add_test(tests, each_log_line_comes_out_whole_and_in_order_or_is_counted);
}
