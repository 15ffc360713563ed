/* Answers the % codes of a format from a request. */
#pragma once

#include "proxy/request/request.h"

/* For helper lines, error pages and header fields: the whole URL, and the client's real address. */
struct format_values format_values_of(struct request *request);

/* For logs: obeys strip_query_terms, client_netmask and log_uses_indirect_client. */
struct format_values format_values_for_log(struct request *request);

/* The pieces that the native log line shares with it. */
struct span logged_url(const struct request *request);
struct span logged_user(const struct request *request);
struct span logged_hierarchy(const struct request *request);
struct span logged_content_type(const struct log_record *log);
void log_add_client(struct text *out, const struct request *request);
void log_add_result(struct text *out, const struct log_record *log);

/* The size of the request's head, as HTTP/1 writes it. */
uint64_t request_head_bytes(const struct request *request);
