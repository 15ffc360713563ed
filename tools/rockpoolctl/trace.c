/* rockpoolctl trace: prints the steps of live requests until it is interrupted. */
#include "admin/control/protocol.h"
#include "admin/json_text.h"
#include "service_link.h"
#include "words.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

struct step {
    uint64_t time_ms, elapsed_ms;
    struct span request, topic, text;
};

static void print_step(const struct step *step)
{
    time_t seconds = (time_t)(step->time_ms / 1000);
    char clock[16];
    strftime(clock, sizeof(clock), "%H:%M:%S", localtime_r(&seconds, &(struct tm){ 0 }));
    printf("%s.%03u %-7.*s %6ju ms  %-7.*s  %.*s\n", clock, (unsigned)(step->time_ms % 1000), SPAN_ARGS(step->request),
           (uintmax_t)step->elapsed_ms, SPAN_ARGS(step->topic), SPAN_ARGS(step->text));
}

static void print_step_as_json(const struct step *step)
{
    json_t *object = json_pack("{sIss%sIss%so}", "time_ms", (json_int_t)step->time_ms, "request", step->request.data,
                               step->request.length, "elapsed_ms", (json_int_t)step->elapsed_ms, "topic",
                               step->topic.data, step->topic.length, "text", json_text(step->text));
    json_dumpf(object, stdout, JSON_COMPACT);
    json_decref(object);
    putchar('\n');
}

static void print_lines(struct span lines, bool as_json)
{
    while (lines.length) {
        struct step step = { .text = span_cut(&lines, '\n') };
        span_parse_number(span_cut(&step.text, '\t'), &step.time_ms);
        step.request = span_cut(&step.text, '\t');
        span_parse_number(span_cut(&step.text, '\t'), &step.elapsed_ms);
        step.topic = span_cut(&step.text, '\t');
        (as_json ? print_step_as_json : print_step)(&step);
    }
}

/* Returns true if the worker that had the connection has died, so that another may take its place. */
static bool follow(int link, bool as_json)
{
    bool has_begun = false;
    for (struct span message; (message = service_link_receive(link)).length;) {
        if (message.data[0] != '{') {
            print_lines(message, as_json);
            if (fflush(stdout) != 0)
                return false;
            continue;
        }
        json_t *reply = json_loadb(message.data, message.length, 0, NULL);
        const char *error = json_string_value(json_object_get(reply, "error"));
        has_begun = !error;
        if (error)
            diag_error("%s", error);
        else
            fputs("Tracing requests. Press Ctrl-C to stop.\n", stderr);
        json_decref(reply);
        if (!has_begun)
            return false;
    }
    diag_error("%s", has_begun ? "the connection to rockpool has broken, so some steps may be missing" : NO_ANSWER);
    return has_begun;
}

int command_trace(const struct invocation *invocation)
{
    struct words words = words_read(invocation, (const char *[]){ "client", "url", NULL });
    if (words.operand)
        invocation_reject("one word too many:", words.operand);
    for (bool goes_on = true; goes_on;) {
        int link = service_link_open(invocation, "trace", words.values[0] ? words.values[0] : "",
                                     words.values[1] ? words.values[1] : "");
        if (link < 0)
            break;
        goes_on = follow(link, words.as_json);
        close(link);
    }
    return EXIT_FAILURE;
}
