/* What the parts of HTTP/2 towards servers share. nghttp2's callbacks run in the connection's task. They only take
 * notes in a stream and wake the task of its request, which does the rest. */
#pragma once

#include "proxy/origin/http2_origin.h"

#include <nghttp2/nghttp2.h>

struct http2_server {
    struct activity activity;
    struct connection *connection;
    nghttp2_session *session;
    uint64_t name;
    TAILQ_HEAD(, http2_origin) streams;
    unsigned stream_count, reset_count;
    bool is_offered; /* to further requests */
    bool is_idle, is_probed, has_settings, has_failed;
    uint32_t goaway_code;
    int64_t started_ns, round_trip_ns;
    int64_t heard_ms;            /* when the last input came; else 0 */
    int64_t unanswered_since_ms; /* when the first request after that joined; else 0 */
    struct alarm idle_limit, silence;
    LIST_ENTRY(http2_server) in_bucket;
    TAILQ_ENTRY(http2_server) among_idle;
    size_t tag_bytes;
    char tag[];
};

/* http2_server.c */

void http2_server_wake(struct http2_server *server);
void http2_server_attach(struct http2_server *server, struct http2_origin *stream);

/* Takes a stream off its connection, and wakes both. Unless the response is whole, the failure is now the stream's. */
void http2_server_detach(struct http2_origin *stream, enum loss loss, const struct failure *failure);

/* The same for one that the server still takes to be open. */
void http2_server_reset(struct http2_origin *stream, uint32_t code, enum loss loss, const struct failure *failure);

/* No further request gets it, and it ends with its last stream. */
void http2_server_retire(struct http2_server *server);

/* http2_session.c */

nghttp2_session *http2_server_create_session(struct http2_server *server);
ssize_t http2_server_read_upload(nghttp2_session *session, int32_t id, uint8_t *room, size_t room_bytes,
                                 uint32_t *flags, nghttp2_data_source *source, void *context);
