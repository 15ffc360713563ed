/* Makes a request's line for each access_log that wants one. The master writes them out. */
#pragma once

#include "proxy/request/request.h"

/* Notes the head that the client gets, for the formats and ACLs that look at it. lines lie in the request's arena. */
void access_log_keep_head(struct request *request, unsigned status, struct span reason, struct span lines);

void access_log_write(struct request *request);
