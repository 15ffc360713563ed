/* Sends the parts that deliver.c has planned. Each byte comes from the download if that is about to bring it,
 * and otherwise from the store. */
#pragma once

#include "proxy/serve/transaction.h"

transaction_step step_send_body;

/* Call before any of a whole body is sent that may vanish halfway, because its fetch is in other hands. */
void body_prepare_to_resume(struct cache_request *cache);

/* Pins what is still to be sent from the entry. */
void body_hold_rest(struct cache_request *cache);
