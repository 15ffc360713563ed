#include "proxy/request/cache_status.h"

void cache_status_write(struct text *out, const struct cache_status *status, const char *name, unsigned sent_status)
{
    struct span quote = ascii_is_letter(name[0]) ? SPAN_EMPTY : SPAN("\""); /* or it would be no token */
    text_add(out, SPAN("Cache-Status: "));
    text_add(out, quote);
    text_add(out, span_of(name));
    text_add(out, quote);
    if (status->hit) {
        text_add(out, status->ttl < 0 ? SPAN("; hit; ttl=-") : SPAN("; hit; ttl="));
        text_add_number(out, (uint64_t)(status->ttl < 0 ? -status->ttl : status->ttl));
    } else if (status->forwarded_because) {
        text_add(out, SPAN("; fwd="));
        text_add(out, span_of(status->forwarded_because));
        if (status->forwarded_status && status->forwarded_status != sent_status) {
            text_add(out, SPAN("; fwd-status="));
            text_add_number(out, status->forwarded_status);
        }
        text_add(out, status->stored ? SPAN("; stored") : SPAN_EMPTY);
        text_add(out, status->collapsed ? SPAN("; collapsed") : SPAN_EMPTY);
    }
    if (status->detail) {
        text_add(out, SPAN("; detail="));
        text_add(out, span_of(status->detail));
    }
    text_add(out, SPAN("\r\n"));
}
