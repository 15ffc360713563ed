#include "proxy/origin/http2_window.h"

enum {
    GROWTH = 4, /* faster than TCP's slow start, which it must not hold up */
    UPDATES_PER_WINDOW = 4,
    SLOW_ROUND_TRIPS = 16
};

static size_t borrowed_by_all;

static void borrow(struct http2_window *window, size_t bytes)
{
    borrowed_by_all = borrowed_by_all - window->borrowed_bytes + bytes;
    window->borrowed_bytes = bytes;
}

/* By the time that half of it took to read. */
static void resize(struct http2_window *window, int64_t elapsed_ns, int64_t round_trip_ns)
{
    /* A window takes only part of what is free, so that stalled ones leave something for those that come later. */
    size_t share = (HTTP2_WINDOWS_BYTES_MAX - borrowed_by_all + window->borrowed_bytes) / 4;
    size_t limit = MIN(HTTP2_WINDOW_BYTES_MIN + share, HTTP2_WINDOW_BYTES_MAX);
    if (2 * elapsed_ns < 3 * round_trip_ns)
        window->bytes = MAX(window->bytes, MIN(GROWTH * window->bytes, limit));
    else if (elapsed_ns > SLOW_ROUND_TRIPS * round_trip_ns)
        window->bytes = MAX(window->bytes / 2, HTTP2_WINDOW_BYTES_MIN);
}

void http2_window_open(struct http2_window *window)
{
    *window = (struct http2_window){ HTTP2_WINDOW_BYTES_MIN };
}

void http2_window_close(struct http2_window *window)
{
    borrow(window, 0);
}

size_t http2_window_advance(struct http2_window *window, size_t read_bytes, size_t open_bytes, int64_t now_ns,
                            int64_t round_trip_ns)
{
    if (!window->since_ns)
        window->since_ns = now_ns;
    window->read_bytes += read_bytes;
    if (window->read_bytes >= window->bytes / 2) {
        resize(window, now_ns - window->since_ns, round_trip_ns);
        window->read_bytes = 0;
        window->since_ns = now_ns;
    }
    borrow(window, MAX(window->bytes, open_bytes) - HTTP2_WINDOW_BYTES_MIN);
    size_t room = window->bytes - MIN(open_bytes, window->bytes);
    return room >= window->bytes / UPDATES_PER_WINDOW ? room : 0;
}
