#include "proxy/runtime/via.h"

#define COMMENT_START "(rockpool"

void via_write(struct text *out, const struct config *config, unsigned minor_version)
{
    if (!config->forwarding.via)
        return;
    text_add(out, minor_version ? SPAN("Via: 1.1 ") : SPAN("Via: 1.0 "));
    text_add(out, span_of(config->unique_hostname));
    text_add(out, config->pages.suppress_version ? SPAN(" " COMMENT_START ")\r\n")
                                                 : SPAN(" " COMMENT_START "/" ROCKPOOL_VERSION ")\r\n"));
}

bool via_shows_loop(const struct http_head *request, const struct config *config)
{
    if (!http_head_has(request, HTTP_VIA))
        return false;
    HTTP_EACH_FIELD (field, request) {
        struct span hops = field->value, hop;
        while (field->id == HTTP_VIA && http_list_next(&hops, &hop)) {
            span_next_word(&hop);
            if (span_equals_nocase(span_next_word(&hop), span_of(config->unique_hostname)) &&
                span_starts_with(span_next_word(&hop), SPAN(COMMENT_START)))
                return true;
        }
    }
    return false;
}
