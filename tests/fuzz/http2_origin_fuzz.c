/* The input is what an origin sends on an HTTP/2 connection that carries a GET, a HEAD and a POST. */
#include "base/diag.h"
#include "fuzz.h"
#include "http/http1_head.h"
#include "net/pool.h"
#include "proxy/body/text_source.h"
#include "proxy/origin/http2_origin.h"
#include "proxy/runtime/worker.h"

struct reader {
    struct request *request;
    struct dial dial;
    struct text_source upload;
    struct http2_origin origin;
    struct response *response; /* the final one */
    uint64_t body_bytes;
};

static void open_worker(void)
{
    const char *path = fuzz_file("http_port 3128\naccess_log none\nvisible_hostname fuzz\n");
    worker.config = config_load(path, "rockpool", NULL);
    assert(worker.config);
    loop_open();
    pool_open(1);
}

/* No field may be read as two, whichever protocol the client speaks. */
static void check_lines(struct span lines)
{
    while (lines.length) {
        struct span line = span_cut(&lines, '\n'), name = span_cut(&line, ':'), value = span_cut(&line, '\r');
        assert(http_is_token(name) && !span_contains(value, '\0') && line.length == 0);
    }
}

static enum source_result read_response(struct reader *reader)
{
    struct source *source = &reader->origin.source;
    enum source_result result;
    for (struct response *response; !reader->response;) {
        if ((result = source_head(source, &response)) != SOURCE_READY)
            return result;
        assert(response->status != 101 && !http_head_has(&response->head, HTTP_TRANSFER_ENCODING));
        check_lines(http_head_lines(&response->head, 0, &reader->request->arena));
        reader->response = response_is_interim(response) ? NULL : response;
    }
    struct body_piece piece = { 0 };
    while (!piece.last) {
        if ((result = source_peek(source, &piece)) != SOURCE_READY)
            return result;
        reader->body_bytes += piece.data.length;
        assert(reader->body_bytes <= reader->response->length);
        check_lines(piece.trailers);
        source_consume(source, piece.data.length);
    }
    if (!request_gets_body(reader->request, reader->response->status))
        assert(reader->body_bytes == 0);
    else
        assert(reader->response->length == HTTP_LENGTH_UNKNOWN || reader->body_bytes == reader->response->length);
    return SOURCE_READY;
}

static void drive(void *context)
{
    struct reader *reader = context;
    if (read_response(reader) == SOURCE_WAIT)
        return;
    source_close(&reader->origin.source);
    request_release(reader->request);
}

static void start_reader(struct reader *reader, struct http2_server *server, struct span method)
{
    static const struct hop direct = { 0 };
    struct request *request = request_create(&(struct client_info){ .listening = worker.config->ports[0].endpoint });
    *reader = (struct reader){ request, { request, &request->arena, .hop = &direct, .http2 = server } };
    url_parse_absolute(SPAN("https://site.test/"), &request->arena, &request->url);
    request->head = (struct http_head){ method, request->url.text, .minor_version = 1 };
    request->has_body = span_equals(method, SPAN("POST"));
    request_drive(request, drive, reader);
    http2_origin_open(&reader->origin, &reader->dial, &(struct fetch_options){ &request->arena },
                      text_source_open(&reader->upload, (struct response){ 0 }, SPAN("tide")));
    task_wake(request_task(request));
}

void fuzz_one(struct span input, struct arena *arena)
{
    if (!worker.config)
        open_worker();
    struct connection *ends[2];
    if (!connection_open_pair(&(struct endpoint){ .port = 1 }, ends))
        diag_fatal("cannot make a pair of sockets");
    struct http2_server *server = http2_server_start(ends[0], SPAN_EMPTY, 0);
    const struct span methods[] = { SPAN("GET"), SPAN("HEAD"), SPAN("POST") };
    struct reader readers[COUNT_OF(methods)];
    for (size_t i = 0; i < COUNT_OF(methods); i++)
        start_reader(&readers[i], server, methods[i]);
    loop_turn_without_waiting();
    connection_send(ends[1], &input, 1);
    connection_end_output(ends[1]);
    /* The origin has ended its input, so a request that stays is stuck, and shows as a timeout. */
    while (!LIST_EMPTY(&worker.activities)) {
        loop_turn();
        while (connection_read(ends[1]))
            buffer_clear(&ends[1]->input);
    }
    connection_close(ends[1]);
}
