#include "http/status.h"

static const struct status {
    unsigned code;
    const char *reason;
    unsigned traits;
} statuses[] = {
    { 100, "Continue", STATUS_NEVER_STORED },
    { 101, "Switching Protocols", STATUS_NEVER_STORED },
    { 200, "OK", STATUS_GUESSABLE },
    { 201, "Created" },
    { 202, "Accepted" },
    { 203, "Non-Authoritative Information", STATUS_GUESSABLE },
    { 204, "No Content", STATUS_GUESSABLE },
    { 205, "Reset Content" },
    { 206, "Partial Content", STATUS_GUESSABLE },
    { 226, "IM Used", STATUS_NEVER_STORED },
    { 300, "Multiple Choices", STATUS_GUESSABLE },
    { 301, "Moved Permanently", STATUS_GUESSABLE },
    { 302, "Found" },
    { 303, "See Other" },
    { 304, "Not Modified", STATUS_NEVER_STORED },
    { 307, "Temporary Redirect" },
    { 308, "Permanent Redirect", STATUS_GUESSABLE },
    { 400, "Bad Request" },
    { 401, "Unauthorized", STATUS_NEVER_STORED },
    { 402, "Payment Required" },
    { 403, "Forbidden", STATUS_NEGATIVE },
    { 404, "Not Found", STATUS_GUESSABLE | STATUS_NEGATIVE },
    { 405, "Method Not Allowed", STATUS_GUESSABLE | STATUS_NEGATIVE },
    { 406, "Not Acceptable" },
    { 407, "Proxy Authentication Required", STATUS_NEVER_STORED },
    { 408, "Request Timeout", STATUS_NEVER_STORED },
    { 409, "Conflict" },
    { 410, "Gone", STATUS_GUESSABLE | STATUS_NEGATIVE },
    { 411, "Length Required", STATUS_NEVER_STORED },
    { 412, "Precondition Failed", STATUS_NEVER_STORED },
    { 413, "Content Too Large", STATUS_NEVER_STORED },
    { 414, "URI Too Long", STATUS_GUESSABLE | STATUS_NEGATIVE },
    { 415, "Unsupported Media Type" },
    { 416, "Range Not Satisfiable", STATUS_NEVER_STORED },
    { 417, "Expectation Failed", STATUS_NEVER_STORED },
    { 421, "Misdirected Request", STATUS_NEVER_STORED },
    { 422, "Unprocessable Content" },
    { 426, "Upgrade Required", STATUS_NEVER_STORED },
    { 428, "Precondition Required", STATUS_NEVER_STORED },
    { 429, "Too Many Requests", STATUS_NEVER_STORED },
    { 431, "Request Header Fields Too Large", STATUS_NEVER_STORED },
    { 451, "Unavailable For Legal Reasons", STATUS_GUESSABLE },
    { 500, "Internal Server Error", STATUS_NEGATIVE },
    { 501, "Not Implemented", STATUS_GUESSABLE | STATUS_NEGATIVE },
    { 502, "Bad Gateway", STATUS_NEGATIVE },
    { 503, "Service Unavailable", STATUS_NEGATIVE },
    { 504, "Gateway Timeout", STATUS_NEGATIVE },
    { 505, "HTTP Version Not Supported", STATUS_NEVER_STORED },
    { 507, "Insufficient Storage" },
    { 508, "Loop Detected", STATUS_NEVER_STORED },
    { 511, "Network Authentication Required", STATUS_NEVER_STORED },
};

static const struct status *find(unsigned code)
{
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (statuses[i].code == code)
            return &statuses[i];
    return NULL;
}

bool http_status_is(unsigned status, enum status_trait trait)
{
    const struct status *known = find(status);
    return known && ((known->traits | STATUS_KNOWN) & trait);
}

struct span http_status_reason(unsigned status)
{
    const struct status *known = find(status);
    return known ? span_of(known->reason) : SPAN_EMPTY;
}
