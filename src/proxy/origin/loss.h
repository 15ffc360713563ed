/* Why a request got no response on a connection, where sending it again might help. */
#pragma once

enum loss {
    LOSS_NONE,

    /* The server has not acted on it. */
    LOSS_UNHEARD,     /* it refused the stream, or had closed the connection before the request reached it */
    LOSS_WANTS_HTTP1, /* it does not take this over HTTP/2 */
    LOSS_WANTS_HTTP2, /* it has answered HTTP/1.1 with a frame, or with 505 */

    /* It may have. */
    LOSS_CLOSED,
    LOSS_SILENT, /* a connection that was open already has stopped answering */
    LOSS_BROKEN, /* HTTP/2 itself has gone wrong */
};
