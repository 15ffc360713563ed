/* Answers the % codes of a format from a transaction. */
#pragma once

#include "proxy/serve/transaction.h"

/* For helper lines, error pages and header fields: the whole URL, and the client's real address. */
struct format_values format_values_of(struct transaction *transaction);

/* For logs: obeys strip_query_terms, client_netmask and log_uses_indirect_client. */
struct format_values format_values_for_log(struct transaction *transaction);

/* The pieces that the native log line shares with it. */
struct span logged_url(const struct transaction *transaction);
struct span logged_user(const struct transaction *transaction);
struct span logged_hierarchy(const struct transaction *transaction);
struct span logged_content_type(const struct log_record *log);
void log_add_client(struct text *out, const struct transaction *transaction);
void log_add_result(struct text *out, const struct log_record *log);

/* The size of the request's head, as HTTP/1 writes it. */
uint64_t request_head_bytes(const struct transaction *transaction);
