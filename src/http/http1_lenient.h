/* The second reading, for heads that llhttp refuses but browsers and other proxies take: unknown methods, raw UTF-8
 * and spaces in a URL, bare line feeds, folded values, and in responses also odd status lines and junk. It yields
 * fields; what framing they give is for http1_head.c to say. */
#pragma once

#include "http/http1_head.h"

#define HTTP1_METHOD_BYTES_MAX 32
#define HTTP1_BYTE_ORDER_MARK SPAN("\xef\xbb\xbf")

/* Drops what a careless script prints before its status line: a byte order mark, and spaces. */
struct span http1_skip_response_preamble(struct span text);

/* Each takes one head, and fills *head afresh. is_doubtful is for struct http1_framing. */
bool http1_read_request_leniently(struct span text, struct arena *arena, struct http_head *head,
                                  struct http1_error *error);
bool http1_read_response_leniently(struct span text, struct arena *arena, struct http_head *head, bool *is_doubtful,
                                   struct http1_error *error);

/* Adds the fields of lines, which end with an empty one, by the rules for a response. */
bool http1_read_fields_leniently(struct span lines, struct arena *arena, struct http_head *head,
                                 struct http1_error *error);
