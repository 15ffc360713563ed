#include "proxy/origin/http2_window.h"
#include "unit.h"

enum {
    ROUND_TRIP_NS = 50 * 1000 * 1000,
    PIECE_BYTES = 16 * KIB
};

struct download {
    struct http2_window window;
    size_t open_bytes;
    int64_t now_ns;
};

static struct download start(void)
{
    struct download download = { .open_bytes = HTTP2_WINDOW_BYTES_MIN, .now_ns = 1 };
    http2_window_open(&download.window);
    return download;
}

/* In each round trip the reader takes what was allowed at its start, but at most pace_bytes. Returns the last amount.
 */
static size_t read_for(struct download *download, unsigned round_trips, size_t pace_bytes)
{
    size_t bytes = 0;
    while (round_trips--) {
        bytes = round_down(MIN(download->open_bytes, pace_bytes), PIECE_BYTES);
        ck_assert_uint_gt(bytes, 0);
        for (size_t read = 0; read < bytes; read += PIECE_BYTES) {
            download->open_bytes -= PIECE_BYTES;
            download->now_ns += (int64_t)(ROUND_TRIP_NS / (bytes / PIECE_BYTES));
            download->open_bytes += http2_window_advance(&download->window, PIECE_BYTES, download->open_bytes,
                                                         download->now_ns, ROUND_TRIP_NS);
        }
    }
    return bytes;
}

START_TEST(a_fast_reader_is_soon_not_held_back)
{
    struct download download = start();
    ck_assert_uint_eq(read_for(&download, 5, 20 * MIB), 20 * MIB);
    read_for(&download, 20, SIZE_MAX);
    ck_assert_uint_le(download.open_bytes, HTTP2_WINDOW_BYTES_MAX);
    http2_window_close(&download.window);
}
END_TEST

START_TEST(a_slow_reader_gets_little_even_if_it_was_fast)
{
    struct download download = start();
    read_for(&download, _i ? 10 : 0, SIZE_MAX);
    read_for(&download, 10000, PIECE_BYTES);
    ck_assert_uint_le(download.open_bytes, 2 * HTTP2_WINDOW_BYTES_MIN);
    ck_assert_uint_le(download.window.borrowed_bytes, HTTP2_WINDOW_BYTES_MIN);
    http2_window_close(&download.window);
}
END_TEST

START_TEST(all_windows_together_have_a_limit_and_give_back_what_they_had)
{
    struct download downloads[100];
    size_t total = 0;
    for (size_t i = 0; i < COUNT_OF(downloads); i++) {
        downloads[i] = start();
        read_for(&downloads[i], 6, SIZE_MAX);
        total += downloads[i].open_bytes;
    }
    ck_assert_uint_le(total, HTTP2_WINDOWS_BYTES_MAX + COUNT_OF(downloads) * HTTP2_WINDOW_BYTES_MIN);
    ck_assert_uint_gt(downloads[8].open_bytes, 2 * MIB);
    for (size_t i = 0; i < COUNT_OF(downloads); i++)
        http2_window_close(&downloads[i].window);
    struct download later = start();
    ck_assert_uint_eq(read_for(&later, 5, 20 * MIB), 20 * MIB);
    http2_window_close(&later.window);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_fast_reader_is_soon_not_held_back);
    tcase_add_loop_test(tests, a_slow_reader_gets_little_even_if_it_was_fast, 0, 2);
    tcase_add_test(tests, all_windows_together_have_a_limit_and_give_back_what_they_had);
}
