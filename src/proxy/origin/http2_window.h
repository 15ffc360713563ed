/* How much of a response an origin may send ahead of its reader. That must cover a round trip at the reader's speed, or
 * a distant origin would stand idle, and it is also what a reader that stops makes the worker hold. So it starts small,
 * and follows the speed. */
#pragma once

#include "base/common.h"

enum {
    HTTP2_WINDOW_BYTES_MIN = 256 * KIB,
    HTTP2_WINDOW_BYTES_MAX = 32 * MIB,
    HTTP2_WINDOWS_BYTES_MAX = 128 * MIB /* what a worker's windows have over the minimum, together */
};

struct http2_window {
    size_t bytes;
    size_t borrowed_bytes; /* over the minimum; it lags when the window shrinks, since credit cannot be taken back */
    size_t read_bytes;     /* since since_ns */
    int64_t since_ns;
};

void http2_window_open(struct http2_window *window);
void http2_window_close(struct http2_window *window);

/* Call when the reader has taken bytes. open_bytes is what is still unread, with what the origin may still send.
 * Returns how much more to allow it now, often 0. */
size_t http2_window_advance(struct http2_window *window, size_t read_bytes, size_t open_bytes, int64_t now_ns,
                            int64_t round_trip_ns);
