/* The head of a request or response, apart from any wire format. Its spans borrow from whoever parsed it. */
#pragma once

#include "base/text.h"

#define HTTP_HEAD_BYTES_MAX (64 * KIB)
#define HTTP_FIELDS_MAX 1024
#define HTTP_LENGTH_UNKNOWN UINT64_MAX

/* The fields that rockpool reads or removes: constant, name, and whether it ends at this hop (RFC 9110 7.6.1). */
#define HTTP_KNOWN_FIELDS(FIELD)                                        \
    FIELD(ACCEPT_ENCODING, "Accept-Encoding", false)                    \
    FIELD(ACCEPT_LANGUAGE, "Accept-Language", false)                    \
    FIELD(ACCEPT_RANGES, "Accept-Ranges", false)                        \
    FIELD(AGE, "Age", false)                                            \
    FIELD(AUTHORIZATION, "Authorization", false)                        \
    FIELD(CACHE_CONTROL, "Cache-Control", false)                        \
    FIELD(CACHE_STATUS, "Cache-Status", false)                          \
    FIELD(CONNECTION, "Connection", true)                               \
    FIELD(CONTENT_ENCODING, "Content-Encoding", false)                  \
    FIELD(CONTENT_LENGTH, "Content-Length", false)                      \
    FIELD(CONTENT_LOCATION, "Content-Location", false)                  \
    FIELD(CONTENT_RANGE, "Content-Range", false)                        \
    FIELD(CONTENT_TYPE, "Content-Type", false)                          \
    FIELD(COOKIE, "Cookie", false)                                      \
    FIELD(DATE, "Date", false)                                          \
    FIELD(ETAG, "ETag", false)                                          \
    FIELD(EXPECT, "Expect", false)                                      \
    FIELD(EXPIRES, "Expires", false)                                    \
    FIELD(FORWARDED, "Forwarded", false)                                \
    FIELD(HOST, "Host", false)                                          \
    FIELD(IF_MATCH, "If-Match", false)                                  \
    FIELD(IF_MODIFIED_SINCE, "If-Modified-Since", false)                \
    FIELD(IF_NONE_MATCH, "If-None-Match", false)                        \
    FIELD(IF_RANGE, "If-Range", false)                                  \
    FIELD(IF_UNMODIFIED_SINCE, "If-Unmodified-Since", false)            \
    FIELD(KEEP_ALIVE, "Keep-Alive", true)                               \
    FIELD(LAST_MODIFIED, "Last-Modified", false)                        \
    FIELD(LOCATION, "Location", false)                                  \
    FIELD(MAX_FORWARDS, "Max-Forwards", false)                          \
    FIELD(PRAGMA, "Pragma", false)                                      \
    FIELD(PROXY_AUTHENTICATE, "Proxy-Authenticate", true)               \
    FIELD(PROXY_AUTHENTICATION_INFO, "Proxy-Authentication-Info", true) \
    FIELD(PROXY_AUTHORIZATION, "Proxy-Authorization", true)             \
    FIELD(PROXY_CONNECTION, "Proxy-Connection", true)                   \
    FIELD(RANGE, "Range", false)                                        \
    FIELD(REFERER, "Referer", false)                                    \
    FIELD(SET_COOKIE, "Set-Cookie", false)                              \
    FIELD(SET_COOKIE2, "Set-Cookie2", false)                            \
    FIELD(TE, "TE", true)                                               \
    FIELD(TRAILER, "Trailer", false)                                    \
    FIELD(TRANSFER_ENCODING, "Transfer-Encoding", true)                 \
    FIELD(UPGRADE, "Upgrade", true)                                     \
    FIELD(USER_AGENT, "User-Agent", false)                              \
    FIELD(VARY, "Vary", false)                                          \
    FIELD(VIA, "Via", false)                                            \
    FIELD(WWW_AUTHENTICATE, "WWW-Authenticate", false)                  \
    FIELD(X_FORWARDED_FOR, "X-Forwarded-For", false)

enum http_field_id {
    HTTP_OTHER_FIELD,
#define FIELD(constant, name, hop_by_hop) HTTP_##constant,
    HTTP_KNOWN_FIELDS(FIELD)
#undef FIELD
    HTTP_FIELD_ID_COUNT
};

/* A set of field ids. */
typedef uint64_t http_field_set;
#define HTTP_FIELD(id) (UINT64_C(1) << (id))
_Static_assert(HTTP_FIELD_ID_COUNT <= 64, "a set of fields is one word");

struct http_field {
    struct span name, value; /* the value is trimmed, and holds no CR, LF or NUL */
    enum http_field_id id;
};

struct http_head {
    struct span method, target; /* of a request */
    unsigned status;            /* of a response */
    struct span reason;
    unsigned minor_version;
    struct http_field *fields;
    size_t field_count, field_capacity;
    http_field_set present;
};

#define HTTP_EACH_FIELD(field, head)                      \
    for (const struct http_field *field = (head)->fields; \
         (head)->fields && field != (head)->fields + (head)->field_count; field++)

/* HTTP_OTHER_FIELD if name, in any letter case, is not a known field. */
/* Those that HTTP/2 forbids (RFC 9113 8.2.2). */
#define HTTP2_CONNECTION_FIELDS                                                                      \
    (HTTP_FIELD(HTTP_CONNECTION) | HTTP_FIELD(HTTP_KEEP_ALIVE) | HTTP_FIELD(HTTP_PROXY_CONNECTION) | \
     HTTP_FIELD(HTTP_TE) | HTTP_FIELD(HTTP_TRANSFER_ENCODING) | HTTP_FIELD(HTTP_UPGRADE))

enum http_field_id http_field_identify(struct span name);

/* How clients spell a field's name in HTTP/1.1, where some servers take no other spelling. Empty if it is not known. */
struct span http_field_usual_name(struct span name);

/* Borrows name and value. */
void http_head_add(struct http_head *head, struct arena *arena, struct span name, struct span value);

/* Adds the fields of text that http_head_write_fields() made. */
void http_head_add_lines(struct http_head *head, struct arena *arena, struct span lines);

static inline bool http_head_has(const struct http_head *head, enum http_field_id id)
{
    return head->present & HTTP_FIELD(id);
}

/* The first value of the field; empty if there is none. */
struct span http_head_value(const struct http_head *head, enum http_field_id id);
size_t http_head_count(const struct http_head *head, enum http_field_id id);

/* For a field without an id. Returns how many lines have the name, and sets *value to that of the last, if any. */
size_t http_head_find(const struct http_head *head, struct span name, struct span *value);

/* Whether any line of a list-valued field has this member, in any letter case. */
bool http_head_lists(const struct http_head *head, enum http_field_id id, struct span member);

/* Walks the members of a list-valued field over all its lines. Start with { .head = head, .id = id }. */
struct http_members {
    const struct http_head *head;
    enum http_field_id id;
    size_t next_field;
    struct span rest;
};

bool http_members_next(struct http_members *members, struct span *member);

void http_head_remove(struct http_head *head, http_field_set unwanted);

/* Removes what must not pass a proxy: the hop-by-hop fields and those that Connection names. */
void http_head_remove_hop_by_hop(struct http_head *head);

/* Appends a "Name: value" line for each field that is not in left_out. */
void http_head_write_fields(const struct http_head *head, http_field_set left_out, struct text *out);

/* The most that http_head_write_fields() appends. */
size_t http_head_fields_bytes(const struct http_head *head);

/* Those lines by themselves, in the arena. */
struct span http_head_lines(const struct http_head *head, http_field_set left_out, struct arena *arena);

void http_write_field(struct text *out, struct span name, struct span value);

/* Takes the next non-empty member off a comma-separated list. A comma in a quoted string separates nothing. */
bool http_list_next(struct span *list, struct span *member);

bool http_is_token(struct span text);

/* Drops the double quotes around text, if it has them. */
struct span http_unquote(struct span text);

/* RFC 9110 9.2. */
bool http_method_is_safe(struct span method);
bool http_method_is_idempotent(struct span method);

/* RFC 9112 6.3: false for 1xx, 204 and 304. */
bool http_status_allows_body(unsigned status);
