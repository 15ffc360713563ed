/* Words the response for a request that has failed. */
#pragma once

#include "proxy/body/text_source.h"
#include "proxy/request/request.h"

/* Notes the error for the log, and makes page the site's own page for it, the built-in one, or a redirect. Its texts
 * lie in the request's arena. Returns NULL if the client is to get nothing. */
struct source *error_page_open(struct text_source *page, struct request *request, const struct failure *failure);
