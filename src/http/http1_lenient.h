/* The second reading, for heads that llhttp refuses but browsers and other proxies take: unknown methods, raw UTF-8,
 * bare line feeds, folded values, and in responses also odd status lines and junk. It yields fields and nothing more;
 * whether their framing is clear is for http1_head.c to say. */
#pragma once

#include "http/http1_head.h"

#define HTTP1_METHOD_BYTES_MAX 32

/* Each takes one whole head, and fills *head afresh. */
bool http1_read_request_leniently(struct span text, struct arena *arena, struct http_head *head,
                                  struct http1_error *error);
bool http1_read_response_leniently(struct span text, struct arena *arena, struct http_head *head,
                                   struct http1_error *error);

/* Adds the fields of lines, which end with an empty one, by the rules for a response. */
bool http1_read_fields_leniently(struct span lines, struct arena *arena, struct http_head *head,
                                 struct http1_error *error);
