/* PURGE: removes a URL with all its variants, and answers once that is on disk. */
#pragma once

#include "proxy/serve/transaction.h"

/* cache.url_key names the entry. */
enum step_result purge_start(struct transaction *transaction);

/* NULL is ignored. */
void purge_close(struct purge *purge);
