/* The head and the trailers of a request to the next hop, in HTTP/2. */
#pragma once

#include "proxy/origin/dial.h"
#include "proxy/request/handler.h"

#include <nghttp2/nghttp2.h>

/* For the connection that dial has given. Returns the stream's number, which is negative if there can be none. */
int32_t http2_request_submit(nghttp2_session *session, const struct dial *dial, const struct fetch_options *options,
                             const nghttp2_data_provider *body);

/* Returns false if the lines have nothing to send. */
bool http2_request_submit_trailers(nghttp2_session *session, int32_t id, struct span lines);
