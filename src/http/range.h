/* Byte ranges (RFC 9110 14): what a request asks for, and how a response says what it holds. */
#pragma once

#include "http/message.h"

/* Package managers that fetch deltas send up to 255. */
#define RANGES_MAX 512

/* From start up to, but without, end. */
struct byte_range {
    uint64_t start, end;
};

static inline uint64_t byte_range_length(struct byte_range range)
{
    return range.end - range.start;
}

/* One member of a Range field. "500-" ends at HTTP_LENGTH_UNKNOWN; "-500" is 0 to 500 with from_end set. */
struct range_spec {
    struct byte_range bytes;
    bool from_end;
};

struct range_request {
    struct range_spec *specs;
    size_t count;  /* 0 if there is no Range, or one that is ignored: malformed, of another unit, or not on a GET */
    bool too_many; /* more than RANGES_MAX; count is 0, and range_resolve() gives a 416 */
};

struct range_request range_parse(const struct http_head *request, struct arena *arena);

enum range_answer {
    RANGE_WHOLE,         /* 200 */
    RANGE_PARTS,         /* 206 */
    RANGE_UNSATISFIABLE, /* 416 */
};

struct range_set {
    enum range_answer answer;
    struct byte_range *parts; /* none is empty, and none overlaps another */
    size_t count;
    bool ascending; /* so one pass over the body yields them all */
    uint64_t size;
};

/* Parts keep the order asked for, unless some overlap: then all are sorted and those are merged. */
struct range_set range_resolve(const struct range_request *request, uint64_t size, struct arena *arena);

/* The most that one of the functions below appends. */
#define RANGE_FIELD_BYTES_MAX 96

/* Appends a Range line that asks for bytes, whose end may be HTTP_LENGTH_UNKNOWN. */
void range_write_request(struct text *out, struct byte_range bytes);

struct content_range {
    struct byte_range bytes;
    uint64_t size; /* of the whole, or HTTP_LENGTH_UNKNOWN */
};

/* Accepts a value that names bytes, so not that of a 416. */
bool content_range_parse(struct span value, struct content_range *range);

/* Of a 206 or a PUT. False unless there is one valid Content-Range, and Content-Length, if any, agrees. */
bool content_range_of(const struct http_head *head, struct content_range *range);

/* Content-Range means nothing outside a 206, but some origins send a part as a 200. One that is not in bytes counts
 * only if the request had a Range. */
bool content_range_betrays_part(const struct http_head *response, bool range_was_asked);

/* Appends a Content-Range line. Empty bytes give the form for a 416. */
void content_range_write(struct text *out, struct byte_range bytes, uint64_t size);

/* For a message with other bytes of the same body than response has. Content-Digest and Content-MD5 are of the bytes in
 * one message (RFC 9530 2), so they are left out. Borrows from response. */
struct http_head range_head_without_digests(const struct http_head *response, struct arena *arena);

/* A multipart/byteranges body is delimiter 0, part 0, delimiter 1, part 1, ... and delimiter set.count. */
struct multipart {
    struct range_set set;
    struct span content_type; /* the value for the response's own Content-Type */
    uint64_t length;          /* and for its Content-Length */
    struct span boundary, part_type;
    struct text scratch;
};

/* Borrows part_type, which may be empty. The boundary comes from nonce, which an origin must not be able to guess. */
struct multipart multipart_start(const struct range_set *set, struct span part_type, uint64_t nonce,
                                 struct arena *arena);

/* The result lasts until the next call. */
struct span multipart_delimiter(struct multipart *multipart, size_t index);
