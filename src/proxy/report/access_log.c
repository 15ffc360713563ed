#include "proxy/report/access_log.h"

#include "base/clock.h"
#include "proxy/policy/checks.h"
#include "proxy/request/format_values.h"

/* The native format cuts longer values; each byte may take three. Other formats leave out what does not fit. */
enum {
    URL_LOGGED_BYTES_MAX = 8192,
    WORD_LOGGED_BYTES_MAX = 256,
};

void access_log_keep_head(struct request *request, unsigned status, struct span reason, struct span lines)
{
    struct http_head *kept = arena_allocate(&request->arena, sizeof(*kept));
    *kept = (struct http_head){ .status = status, .minor_version = 1 };
    http_head_add_lines(kept, &request->arena, lines);
    request->log.response = kept;
    request->log.response_head_bytes = (uint32_t)(sizeof("HTTP/1.1 200 \r\n\r\n") - 1 + reason.length + lines.length);
}

static void add_word(struct text *line, struct span word, size_t limit)
{
    text_add_byte(line, ' ');
    text_add_word(line, word.length ? span_first(word, limit) : SPAN("-"));
}

/* What the format named squid gives, several times faster. */
static void write_native(struct text *line, const struct request *request)
{
    const struct log_record *log = &request->log;
    text_add_number(line, (uint64_t)clock_wall_ms() / 1000);
    text_add_byte(line, '.');
    text_add_padded(line, (uint64_t)clock_wall_ms() % 1000, 3, '0');
    text_add_byte(line, ' ');
    text_add_padded(line, (uint64_t)(clock_steady_ms() - request->started_ms), 6, ' ');
    text_add_byte(line, ' ');
    log_add_client(line, request);
    text_add_byte(line, ' ');
    log_add_result(line, log);
    text_add_byte(line, '/');
    text_add_padded(line, log->status, 3, '0');
    text_add_byte(line, ' ');
    text_add_number(line, log->sent_bytes);
    add_word(line, request->head.method, WORD_LOGGED_BYTES_MAX);
    add_word(line, logged_url(request), URL_LOGGED_BYTES_MAX);
    add_word(line, logged_user(request), WORD_LOGGED_BYTES_MAX);
    text_add_byte(line, ' ');
    text_add(line, logged_hierarchy(request));
    text_add(line, log->has_server ? SPAN("/") : SPAN("/-"));
    if (log->has_server)
        address_format(line, &log->server.address);
    add_word(line, logged_content_type(log), WORD_LOGGED_BYTES_MAX);
}

static struct acl_facts *facts_at_end(struct request *request)
{
    struct acl_facts *facts = checks_facts(request);
    facts->now_ms = clock_wall_ms();
    facts->response = request->log.response;
    facts->hierarchy_code = logged_hierarchy(request);
    return facts;
}

/* "uri_whitespace allow" leaves spaces in a URL, which must stay one word of the line. */
static struct span value_with_blanks_encoded(void *context, const struct format_token *token, struct text *scratch)
{
    struct request *request = context;
    struct span value = format_values_for_log(request).value(request, token, scratch);
    if (token->code != FORMAT_URL && token->code != FORMAT_CLIENT_URL && token->code != FORMAT_PATH)
        return value;
    if (!value.data)
        value = token->code == FORMAT_PATH ? request->url.path : request->url.text;
    return url_has_blanks(value) ? url_replace_blanks(value, true, &request->arena) : value;
}

static void write_line(struct request *request, size_t index)
{
    const struct access_log *log = &request->config->logs.access[index];
    char storage[LOG_LINE_BYTES_MAX];
    struct text line = { .data = storage, .capacity = sizeof(storage) - 1 };
    if (log->is_native) {
        write_native(&line, request);
    } else {
        struct format_values values = format_values_for_log(request);
        if (request->config->uri_whitespace == URI_WHITESPACE_ALLOW)
            values.value = value_with_blanks_encoded;
        format_write(log->format, facts_at_end(request), &values, &line);
    }
    storage[line.length++] = '\n';
    log_outlets_add(request->config, index, text_span(&line));
}

void access_log_write(struct request *request)
{
    const struct log_settings *logs = &request->config->logs;
    for (size_t i = 0; i < logs->access_count; i++) {
        const struct access_log *log = &logs->access[i];
        /* No spelling of a path keeps a request out of a log. */
        if (log->when.condition_count &&
            !(log->module == LOG_TO_NONE ? rule_matches_now : rule_may_match_now)(&log->when, facts_at_end(request)))
            continue;
        if (log->module == LOG_TO_NONE)
            return;
        write_line(request, i);
    }
}
