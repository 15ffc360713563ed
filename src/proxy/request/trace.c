#include "proxy/request/trace.h"

#include "base/clock.h"

#include <stdio.h>

enum {
    URL_SHOWN_BYTES_MAX = 512,
    LINE_BYTES_MAX = 4096
};

const char *trace_url(struct request *request)
{
    struct span rest = request->url.text, shown = span_cut(&rest, '?');
    shown = span_first(span_cut(&shown, ';'), URL_SHOWN_BYTES_MAX);
    struct text url = text_in_arena(&request->arena, 3 * shown.length + 8);
    text_add_word(&url, shown.length ? shown : SPAN("-"));
    if (shown.length < request->url.text.length)
        text_add_format(&url, "%c...", shown.length < URL_SHOWN_BYTES_MAX ? request->url.text.data[shown.length] : '.');
    text_add_byte(&url, '\0');
    return url.data;
}

/* admin/control/protocol.h has the form of a line. */
void trace_write(struct request *request, const char *topic, const char *format, ...)
{
    char line[LINE_BYTES_MAX];
    int start = snprintf(line, sizeof(line), "%jd\t%u.%ju\t%jd\t%s\t", (intmax_t)clock_wall_ms(), worker.number + 1,
                         (uintmax_t)request->trace_number, (intmax_t)(clock_steady_ms() - request->started_ms), topic);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + start, sizeof(line) - (size_t)start, format, arguments);
    va_end(arguments);
    char *end = line + start;
    for (; *end; end++)
        if ((unsigned char)*end < ' ' || *end == 0x7f)
            *end = '?';
    *end++ = '\n';
    watchers_tell(request->watchers, (struct span){ line, (size_t)(end - line) });
}

void trace_find_watchers(struct request *request)
{
    static uint64_t last_number;
    const struct client_info *client = &request->client;
    struct watcher_set all = request->watchers;
    request->watchers =
        watchers_add(&all, (struct ip_address[]){ client->peer.address, request->indirect_client }, request->url.text);
    if (all.slots && !request->trace_number)
        request->trace_number = ++last_number;
    char peer[ADDRESS_TEXT_BYTES], port[ADDRESS_TEXT_BYTES];
    TRACE(request, "request", "%.*s %s %s %s at %s%s", SPAN_ARGS(span_first(request->head.method, 32)),
          trace_url(request), client->session ? "from" : "without a client, for", endpoint_name(&client->peer, peer),
          endpoint_name(&client->listening, port), client->bumped ? ", decrypted" : "");
    request->watchers = all;
}
