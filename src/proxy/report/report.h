/* Tells the access logs and the counters what happens in a worker. */
#pragma once

#include "proxy/serve/transaction.h"

extern const struct feature report_feature;

/* As the final head goes out. It is kept, if some access_log needs that. */
void report_head(struct transaction *transaction, const struct stream_head *head);

/* Once, when the client's part is over. */
void report_transaction(struct transaction *transaction);

void report_connection_opened(void);
void report_connection_closed(void);

/* The hosts that are asked for most, and the tokens that say why requests missed. See ranking.h. */
extern struct ranking site_ranking, miss_ranking;
