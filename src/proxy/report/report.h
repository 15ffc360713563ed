/* Tells the access logs and the counters what happens in a worker. */
#pragma once

#include "proxy/request/request.h"

extern const struct feature report_feature;

/* Once, when the client's part is over. */
void report_request(struct request *request);

/* The hosts that are asked for most, and the tokens that say why requests missed. See ranking.h. */
extern struct ranking site_ranking, miss_ranking;
