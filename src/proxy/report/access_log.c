#include "proxy/report/access_log.h"

#include "base/clock.h"

/* Longer values are cut. Each byte may take three. */
enum {
    URL_LOGGED_BYTES_MAX = 8192,
    WORD_LOGGED_BYTES_MAX = 256,
    LINE_BYTES_MAX = 4 * URL_LOGGED_BYTES_MAX
};

static const struct span code_names[] = {
#define CODE(name, description) [LOG_##name] = SPAN_CONSTANT(#name),
    LOG_CODES(CODE)
#undef CODE
};

static void add_word(struct text *line, struct span word, size_t limit)
{
    text_add_byte(line, ' ');
    text_add_word(line, word.length ? span_first(word, limit) : SPAN("-"));
}

static struct span logged_url(const struct transaction *transaction)
{
    struct span url = transaction->url.text;
    if (url.length == 0)
        return SPAN("error:invalid-request");
    const char *query = transaction->config->strip_query_terms ? memchr(url.data, '?', url.length) : NULL;
    return query ? span_first(url, (size_t)(query - url.data) + 1) : url;
}

static void add_result(struct text *line, const struct outcome *outcome)
{
    text_add_byte(line, ' ');
    text_add(line, code_names[outcome->code]);
    if (outcome->timed_out)
        text_add(line, SPAN("_TIMEDOUT"));
    else if (!outcome->complete)
        text_add(line, SPAN("_ABORTED"));
    text_add_byte(line, '/');
    text_add_padded(line, outcome->status, 3, '0');
}

void access_log_write(const struct transaction *transaction)
{
    if (transaction->config->logs.access_count == 0)
        return;
    const struct outcome *outcome = &transaction->outcome;
    char storage[LINE_BYTES_MAX];
    struct text line = TEXT_IN(storage);
    text_add_number(&line, (uint64_t)clock_wall_ms() / 1000);
    text_add_byte(&line, '.');
    text_add_padded(&line, (uint64_t)clock_wall_ms() % 1000, 3, '0');
    text_add_byte(&line, ' ');
    text_add_padded(&line, (uint64_t)(clock_steady_ms() - outcome->started_ms), 6, ' ');
    text_add_byte(&line, ' ');
    address_format(&line, &transaction->client.peer.address);
    add_result(&line, outcome);
    text_add_byte(&line, ' ');
    text_add_number(&line, outcome->sent_bytes);
    add_word(&line, transaction->request.method, WORD_LOGGED_BYTES_MAX);
    add_word(&line, logged_url(transaction), URL_LOGGED_BYTES_MAX);
    text_add(&line, outcome->has_server ? SPAN(" - HIER_DIRECT/") : SPAN(" - HIER_NONE/-"));
    if (outcome->has_server)
        address_format(&line, &outcome->server.address);
    struct span content_type = outcome->content_type;
    add_word(&line, span_trim(span_cut(&content_type, ';')), WORD_LOGGED_BYTES_MAX);
    text_add_byte(&line, '\n');
    for (size_t i = 0; i < transaction->config->logs.access_count; i++)
        log_outlets_add(transaction->config, i, text_span(&line));
}
