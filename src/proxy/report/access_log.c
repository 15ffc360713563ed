#include "proxy/report/access_log.h"

#include "base/clock.h"
#include "proxy/policy/checks.h"
#include "proxy/request/format_values.h"

/* The native format cuts longer values; each byte may take three. Other formats leave out what does not fit. */
enum {
    URL_LOGGED_BYTES_MAX = 8192,
    WORD_LOGGED_BYTES_MAX = 256,
};

void access_log_keep_head(struct transaction *transaction, const struct stream_head *head)
{
    struct text fields = text_in_arena(&transaction->arena, head->fields.length + head->own_fields.length + 64);
    text_add(&fields, head->fields);
    text_add(&fields, head->own_fields);
    if (head->length != HTTP_LENGTH_UNKNOWN)
        text_add_format(&fields, "Content-Length: %ju\r\n", (uintmax_t)head->length);
    struct http_head *kept = arena_allocate(&transaction->arena, sizeof(*kept));
    *kept = (struct http_head){ .status = head->status, .minor_version = 1 };
    http_head_add_lines(kept, &transaction->arena, text_span(&fields));
    transaction->log.response = kept;
    transaction->log.response_head_bytes =
        (uint32_t)(sizeof("HTTP/1.1 200 \r\n\r\n") - 1 + head->reason.length + fields.length);
}

static void add_word(struct text *line, struct span word, size_t limit)
{
    text_add_byte(line, ' ');
    text_add_word(line, word.length ? span_first(word, limit) : SPAN("-"));
}

/* What the format named squid gives, several times faster. */
static void write_native(struct text *line, const struct transaction *transaction)
{
    const struct log_record *log = &transaction->log;
    text_add_number(line, (uint64_t)clock_wall_ms() / 1000);
    text_add_byte(line, '.');
    text_add_padded(line, (uint64_t)clock_wall_ms() % 1000, 3, '0');
    text_add_byte(line, ' ');
    text_add_padded(line, (uint64_t)(clock_steady_ms() - log->started_ms), 6, ' ');
    text_add_byte(line, ' ');
    log_add_client(line, transaction);
    text_add_byte(line, ' ');
    log_add_result(line, log);
    text_add_byte(line, '/');
    text_add_padded(line, log->status, 3, '0');
    text_add_byte(line, ' ');
    text_add_number(line, log->sent_bytes);
    add_word(line, transaction->request.method, WORD_LOGGED_BYTES_MAX);
    add_word(line, logged_url(transaction), URL_LOGGED_BYTES_MAX);
    add_word(line, logged_user(transaction), WORD_LOGGED_BYTES_MAX);
    text_add_byte(line, ' ');
    text_add(line, logged_hierarchy(transaction));
    text_add(line, log->has_server ? SPAN("/") : SPAN("/-"));
    if (log->has_server)
        address_format(line, &log->server.address);
    add_word(line, logged_content_type(log), WORD_LOGGED_BYTES_MAX);
}

static struct acl_facts *facts_at_end(struct transaction *transaction)
{
    struct acl_facts *facts = checks_facts(transaction);
    facts->now_ms = clock_wall_ms();
    facts->response = transaction->log.response;
    facts->hierarchy_code = logged_hierarchy(transaction);
    return facts;
}

static void write_line(struct transaction *transaction, size_t index)
{
    const struct access_log *log = &transaction->config->logs.access[index];
    char storage[LOG_LINE_BYTES_MAX];
    struct text line = { .data = storage, .capacity = sizeof(storage) - 1 };
    if (log->is_native) {
        write_native(&line, transaction);
    } else {
        struct format_values values = format_values_for_log(transaction);
        format_write(log->format, facts_at_end(transaction), &values, &line);
    }
    storage[line.length++] = '\n';
    log_outlets_add(transaction->config, index, text_span(&line));
}

void access_log_write(struct transaction *transaction)
{
    const struct log_settings *logs = &transaction->config->logs;
    for (size_t i = 0; i < logs->access_count; i++) {
        const struct access_log *log = &logs->access[i];
        /* No spelling of a path keeps a request out of a log. */
        if (log->when.condition_count && !(log->module == LOG_TO_NONE ? rule_matches_now : rule_may_match_now)(
                                             &log->when, facts_at_end(transaction)))
            continue;
        if (log->module == LOG_TO_NONE)
            return;
        write_line(transaction, i);
    }
}
