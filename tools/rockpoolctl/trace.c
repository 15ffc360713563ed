/* rockpoolctl trace: prints the steps of live requests until it is interrupted. */
#include "admin/control/protocol.h"
#include "admin/json_text.h"
#include "service_link.h"
#include "words.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

struct trace_line {
    uint64_t time_ms, elapsed_ms;
    struct span request, topic, text;
};

static void print_line(const struct trace_line *line)
{
    time_t seconds = (time_t)(line->time_ms / 1000);
    char clock[16];
    strftime(clock, sizeof(clock), "%H:%M:%S", localtime_r(&seconds, &(struct tm){ 0 }));
    printf("%s.%03u %-7.*s %6ju ms  %-7.*s  %.*s\n", clock, (unsigned)(line->time_ms % 1000), SPAN_ARGS(line->request),
           (uintmax_t)line->elapsed_ms, SPAN_ARGS(line->topic), SPAN_ARGS(line->text));
}

static void print_line_as_json(const struct trace_line *line)
{
    json_t *object = json_pack("{sIss%sIss%so}", "time_ms", (json_int_t)line->time_ms, "request", line->request.data,
                               line->request.length, "elapsed_ms", (json_int_t)line->elapsed_ms, "topic",
                               line->topic.data, line->topic.length, "text", json_text(line->text));
    json_dumpf(object, stdout, JSON_COMPACT);
    json_decref(object);
    putchar('\n');
}

static void print_lines(struct span lines, bool as_json)
{
    while (lines.length) {
        struct trace_line line = { .text = span_cut(&lines, '\n') };
        span_parse_number(span_cut(&line.text, '\t'), &line.time_ms);
        line.request = span_cut(&line.text, '\t');
        span_parse_number(span_cut(&line.text, '\t'), &line.elapsed_ms);
        line.topic = span_cut(&line.text, '\t');
        (as_json ? print_line_as_json : print_line)(&line);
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
