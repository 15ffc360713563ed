#include "object_calls.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/heap.h"
#include "http/status.h"

#include <curl/curl.h>
#include <errno.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CONNECT_SECONDS = 10,
    SILENCE_MS = 120 * 1000,
    POLL_MS = 10, /* now and then, 7.88 waits although a parallel upload could go on */
    BUFFER_BYTES = 128 * KIB,
};

struct transfer {
    const struct object_target *target;
    struct object_call *call;
    uint64_t *all_moved_bytes;
    CURL *handle;
    struct curl_slist *fields;
    const char *file_problem;
    char cause[512]; /* the start of a refusal's body */
    char error[CURL_ERROR_SIZE];
};

void object_call_add_field(struct object_call *call, struct arena *arena, const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    http_head_add(&call->request, arena, span_of(name), arena_format_list(arena, format, arguments));
    va_end(arguments);
}

struct span object_call_field(const struct object_call *call, const char *name)
{
    HTTP_EACH_FIELD (field, &call->response)
        if (span_equals_nocase(field->name, span_of(name)))
            return field->value;
    return SPAN_EMPTY;
}

uint64_t object_call_number(const struct object_call *call, const char *name)
{
    uint64_t number;
    return span_parse_number(object_call_field(call, name), &number) ? number : 0;
}

static void note_moved(struct transfer *transfer, size_t bytes)
{
    transfer->call->moved_bytes += bytes;
    *transfer->all_moved_bytes += bytes;
    if (transfer->target->progress)
        progress_update(transfer->target->progress, *transfer->all_moved_bytes);
}

static size_t read_body(char *room, size_t one, size_t room_bytes, void *context)
{
    struct transfer *transfer = context;
    const struct object_call *call = transfer->call;
    size_t wanted = MIN(room_bytes, call->length - call->moved_bytes);
    ssize_t count = call->offset == CALL_FILE_IN_ORDER
                        ? read(call->file, room, wanted)
                        : pread(call->file, room, wanted, call->offset + (off_t)call->moved_bytes);
    if (count < 0 || (count == 0 && wanted && call->length != HTTP_LENGTH_UNKNOWN)) {
        transfer->file_problem = count < 0 ? strerror(errno) : "it ends too early";
        return CURL_READFUNC_ABORT;
    }
    note_moved(transfer, (size_t)count);
    return (size_t)count;
}

static size_t write_body(char *bytes, size_t one, size_t length, void *context)
{
    struct transfer *transfer = context;
    const struct object_call *call = transfer->call;
    struct span data = { bytes, length };
    if (call->response.status / 100 != 2) {
        size_t used = strlen(transfer->cause);
        span_copy(transfer->cause + used, span_first(data, sizeof(transfer->cause) - 1 - used));
        return length;
    }
    while (data.length && strcmp(call->method, "GET") == 0) {
        ssize_t count = call->offset == CALL_FILE_IN_ORDER
                            ? write(call->file, data.data, data.length)
                            : pwrite(call->file, data.data, data.length, call->offset + (off_t)call->moved_bytes);
        if (count < 0) {
            transfer->file_problem = strerror(errno);
            return CURL_WRITEFUNC_ERROR;
        }
        note_moved(transfer, (size_t)count);
        data = span_skip(data, (size_t)count);
    }
    return length;
}

/* libcurl bounds the size of a head. */
static size_t take_head_line(char *line, size_t one, size_t length, void *context)
{
    struct transfer *transfer = context;
    struct arena *arena = transfer->target->arena;
    long status = 0;
    curl_easy_getinfo(transfer->handle, CURLINFO_RESPONSE_CODE, &status);
    transfer->call->response.status = (unsigned)status;
    if (memchr(line, ':', length))
        http_head_add_lines(&transfer->call->response, arena, arena_copy(arena, (struct span){ line, length }));
    return length;
}

/* curl_easy_escape() would hide the slashes from access rules and logs. */
static const char *url_of(const struct object_target *target)
{
    struct text path = text_in_arena(target->arena, 3 * target->key.length + 1);
    for (size_t i = 0; i < target->key.length; i++) {
        char byte = target->key.data[i];
        if (ascii_is_letter(byte) || ascii_is_digit(byte) || span_contains(SPAN("-._~/"), byte))
            text_add_byte(&path, byte);
        else
            text_add_format(&path, "%%%02X", (unsigned char)byte);
    }
    struct span root = target->node->url.text, key = text_span(&path);
    return arena_format(target->arena, "%.*sobjects/%.*s", SPAN_ARGS(root), SPAN_ARGS(key)).data;
}

/* Trusts what OpenSSL would. libcurl ignores these variables, and adds the system's folder to a file that is given. */
static void set_trust(CURL *handle, const char *authorities)
{
    const char *file = authorities ? authorities : getenv("SSL_CERT_FILE"), *folder = getenv("SSL_CERT_DIR");
    struct stat status;
    if (file) /* a variable that leads to no certificates is no error */
        curl_easy_setopt(handle, CURLOPT_CAINFO, authorities || (!stat(file, &status) && status.st_size) ? file : NULL);
    if (authorities || folder)
        curl_easy_setopt(handle, CURLOPT_CAPATH, authorities ? NULL : folder);
    curl_easy_setopt(handle, CURLOPT_SSL_OPTIONS, (long)CURLSSLOPT_NO_PARTIALCHAIN);
}

/* Unless it is told to, libcurl follows no redirect and reads no .netrc. */
static void set_connection_options(CURL *handle, const struct object_target *target, bool is_first)
{
    curl_easy_setopt(handle, CURLOPT_URL, url_of(target));
    curl_easy_setopt(handle, CURLOPT_PATH_AS_IS, 1L); /* a/../b is a key of its own */
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(handle, CURLOPT_PROXY, ""); /* whatever the environment says */
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    /* 7.88 fails a request with prior knowledge on a connection that is HTTP/2 already, so the others just join. */
    curl_easy_setopt(handle, CURLOPT_HTTP_VERSION,
                     (long)(is_first ? CURL_HTTP_VERSION_2_PRIOR_KNOWLEDGE : CURL_HTTP_VERSION_2TLS));
    curl_easy_setopt(handle, CURLOPT_PIPEWAIT, 1L);
    set_trust(handle, target->authorities);
}

static void set_request(struct transfer *transfer)
{
    const struct object_call *call = transfer->call;
    CURL *handle = transfer->handle;
    transfer->fields = heap_checked(curl_slist_append(NULL, "Expect:"));
    HTTP_EACH_FIELD (field, &call->request) {
        struct span line =
            arena_format(transfer->target->arena, "%.*s: %.*s", SPAN_ARGS(field->name), SPAN_ARGS(field->value));
        heap_checked(curl_slist_append(transfer->fields, line.data));
    }
    curl_easy_setopt(handle, CURLOPT_HTTPHEADER, transfer->fields);
    curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, call->method);
    curl_easy_setopt(handle, CURLOPT_UPLOAD, (long)(strcmp(call->method, "PUT") == 0));
    curl_easy_setopt(handle, CURLOPT_NOBODY, (long)(strcmp(call->method, "HEAD") == 0));
    if (strcmp(call->method, "PUT") == 0 && call->length != HTTP_LENGTH_UNKNOWN)
        curl_easy_setopt(handle, CURLOPT_INFILESIZE_LARGE, (curl_off_t)call->length);
    curl_easy_setopt(handle, CURLOPT_BUFFERSIZE, (long)BUFFER_BYTES);
    curl_easy_setopt(handle, CURLOPT_UPLOAD_BUFFERSIZE, (long)BUFFER_BYTES);
    curl_easy_setopt(handle, CURLOPT_READFUNCTION, read_body);
    curl_easy_setopt(handle, CURLOPT_READDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, write_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, take_head_line);
    curl_easy_setopt(handle, CURLOPT_HEADERDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, transfer->error);
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
}

static const char *problem_of(const struct transfer *transfer, CURLcode code)
{
    long error = 0;
    curl_easy_getinfo(transfer->handle, CURLINFO_OS_ERRNO, &error);
    if (code == CURLE_OPERATION_TIMEDOUT)
        return "no answer in time";
    if (code == CURLE_SSL_CACERT_BADFILE && transfer->target->authorities)
        return "the file given to --cacert cannot be read as certificates";
    if (error && (code == CURLE_COULDNT_CONNECT || code == CURLE_SEND_ERROR || code == CURLE_RECV_ERROR))
        return strerror((int)error);
    if (code == CURLE_PARTIAL_FILE || code == CURLE_HTTP2_STREAM || transfer->call->response.status)
        return "the transfer was cut short";
    if (code == CURLE_HTTP2 || code == CURLE_GOT_NOTHING)
        return "it does not speak HTTP/2; is this an object_port?";
    return transfer->error[0] ? transfer->error : curl_easy_strerror(code);
}

/* A refusal counts before the code, since it may well break off the upload that it answers. */
static enum call_result report(const struct transfer *transfer, CURLcode code)
{
    struct span node = transfer->target->node->url.authority, cause = span_of(transfer->cause);
    unsigned status = transfer->call->response.status;
    if (status == 404)
        return CALLS_FOUND_NOTHING;
    if (status >= 300) {
        bool is_plain = span_starts_with(object_call_field(transfer->call, "content-type"), SPAN("text/plain"));
        cause = is_plain && cause.length ? span_cut(&cause, '\n') : http_status_reason(status);
        diag_error("%.*s answered %u: %.*s", SPAN_ARGS(node), status, SPAN_ARGS(cause));
    } else if (transfer->file_problem) {
        diag_error("cannot use the file: %s", transfer->file_problem);
    } else {
        diag_error("%.*s: %s", SPAN_ARGS(node), problem_of(transfer, code));
    }
    return CALLS_FAILED;
}

/* Grows whenever a byte of a body passes between a file and libcurl, or from libcurl to the node. */
static uint64_t activity_of(const struct transfer *transfers, size_t count)
{
    uint64_t activity = *transfers->all_moved_bytes;
    for (size_t i = 0; i < count; i++) {
        curl_off_t sent_bytes = 0;
        curl_easy_getinfo(transfers[i].handle, CURLINFO_SIZE_UPLOAD_T, &sent_bytes);
        activity += (uint64_t)sent_bytes;
    }
    return activity;
}

/* Returns the first transfer that fails, or NULL. Silence is that of all together: CURLOPT_LOW_SPEED_TIME would also
 * end a stream that waits for a slow pipe, or for its turn. */
static struct transfer *perform(CURLM *multi, struct transfer *transfers, size_t count, CURLcode *code)
{
    uint64_t last_activity = UINT64_MAX;
    int64_t active_at_ns = 0;
    int running, queued;
    for (size_t finished = 0; curl_multi_perform(multi, &running) == CURLM_OK;) {
        for (const CURLMsg *done; (done = curl_multi_info_read(multi, &queued));) {
            struct transfer *transfer;
            curl_easy_getinfo(done->easy_handle, CURLINFO_PRIVATE, &transfer);
            if ((*code = done->data.result) != CURLE_OK || transfer->call->response.status / 100 != 2)
                return transfer;
            if (++finished == count)
                return NULL;
        }
        clock_update();
        uint64_t activity = activity_of(transfers, count) + finished;
        if (activity != last_activity)
            active_at_ns = clock_steady_ns();
        last_activity = activity;
        int64_t silent_us = (clock_steady_ns() - active_at_ns) / 1000;
        if (silent_us / 1000 > SILENCE_MS) {
            *code = CURLE_OPERATION_TIMEDOUT;
            return transfers;
        }
        /* While a node lets no more be sent, libcurl does not wait but spins. */
        if (silent_us)
            usleep((useconds_t)MIN(silent_us / 8, POLL_MS * INT64_C(1000)));
        curl_multi_poll(multi, NULL, 0, POLL_MS, NULL);
    }
    *code = CURLE_FAILED_INIT;
    return transfers;
}

enum call_result object_calls_run(const struct object_target *target, struct object_call *calls, size_t count)
{
    assert(count >= 1 && count <= CALLS_MAX);
    struct transfer transfers[CALLS_MAX];
    uint64_t moved_bytes = 0;
    CURLM *multi = heap_checked(curl_multi_init());
    for (size_t i = 0; i < count; i++) {
        transfers[i] = (struct transfer){ target, &calls[i], &moved_bytes, heap_checked(curl_easy_init()) };
        set_connection_options(transfers[i].handle, target, i == 0);
        set_request(&transfers[i]);
        curl_multi_add_handle(multi, transfers[i].handle);
    }
    CURLcode code;
    const struct transfer *failed = perform(multi, transfers, count, &code);
    if (target->progress)
        progress_clear(target->progress);
    enum call_result result = failed ? report(failed, code) : CALLS_SUCCEEDED;
    for (size_t i = 0; i < count; i++) {
        curl_multi_remove_handle(multi, transfers[i].handle);
        curl_easy_cleanup(transfers[i].handle);
        curl_slist_free_all(transfers[i].fields);
    }
    curl_multi_cleanup(multi);
    return result;
}
