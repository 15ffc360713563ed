/* The proxy's own short answers. */
#pragma once

#include "proxy/body/failure.h"
#include "proxy/serve/transaction.h"

/* All return STEP_FINISHED. If a response has begun already, it is left unfinished instead. */
enum step_result error_page_send(struct transaction *transaction, enum failure_kind kind, unsigned status,
                                 const char *cause);

/* fields are whole lines. */
enum step_result own_reply_send(struct transaction *transaction, unsigned status, struct span fields,
                                struct span content_type, struct span body);

enum step_result own_redirect_send(struct transaction *transaction, unsigned status, struct span location);

/* As error_page_send() with more fields, unless deny_info says otherwise for the check that has just denied. */
enum step_result denial_send(struct transaction *transaction, enum failure_kind kind, unsigned status,
                             struct span fields, const char *cause);
