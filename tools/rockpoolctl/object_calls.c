#include "object_calls.h"

#include "base/diag.h"
#include "base/heap.h"
#include "http/status.h"
#include "object_socket.h"

#include <errno.h>
#include <nghttp2/nghttp2.h>
#include <stdarg.h>
#include <unistd.h>

enum {
    WINDOW_BYTES = 16 * MIB,
    REQUEST_FIELDS_MAX = 16,
    RESPONSE_FIELDS_MAX = 64,
};

struct conversation {
    const struct object_target *target;
    size_t unanswered;
    uint64_t moved_bytes;
    const struct object_call *refused;
    const char *problem, *file_problem;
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
        if (span_equals(field->name, span_of(name)))
            return field->value;
    return SPAN_EMPTY;
}

uint64_t object_call_number(const struct object_call *call, const char *name)
{
    uint64_t number;
    return span_parse_number(object_call_field(call, name), &number) ? number : 0;
}

static bool has_succeeded(const struct object_call *call)
{
    return call->response.status / 100 == 2;
}

static void note_moved(struct conversation *conversation, struct object_call *call, size_t bytes)
{
    call->moved_bytes += bytes;
    conversation->moved_bytes += bytes;
    if (conversation->target->progress)
        progress_update(conversation->target->progress, conversation->moved_bytes);
}

static ssize_t read_body(nghttp2_session *session, int32_t id, uint8_t *room, size_t room_bytes, uint32_t *flags,
                         nghttp2_data_source *source, void *context)
{
    struct conversation *conversation = context;
    struct object_call *call = source->ptr;
    size_t wanted = MIN(room_bytes, call->length - call->moved_bytes);
    ssize_t count = call->offset == CALL_FILE_IN_ORDER
                        ? read(call->file, room, wanted)
                        : pread(call->file, room, wanted, call->offset + (off_t)call->moved_bytes);
    if (count < 0 || (count == 0 && wanted && call->length != HTTP_LENGTH_UNKNOWN)) {
        conversation->file_problem = count < 0 ? strerror(errno) : "it ends too early";
        return NGHTTP2_ERR_CALLBACK_FAILURE;
    }
    note_moved(conversation, call, (size_t)count);
    if (count == 0 || call->moved_bytes == call->length)
        *flags = NGHTTP2_DATA_FLAG_EOF;
    return count;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *bytes, size_t length,
                   void *context)
{
    struct conversation *conversation = context;
    struct object_call *call = nghttp2_session_get_stream_user_data(session, id);
    struct span data = { (const char *)bytes, length };
    if (!has_succeeded(call)) {
        size_t used = strlen(call->cause);
        span_copy(call->cause + used, span_first(data, sizeof(call->cause) - 1 - used));
        return 0;
    }
    while (data.length && strcmp(call->method, "GET") == 0) {
        ssize_t count = call->offset == CALL_FILE_IN_ORDER
                            ? write(call->file, data.data, data.length)
                            : pwrite(call->file, data.data, data.length, call->offset + (off_t)call->moved_bytes);
        if (count < 0) {
            conversation->file_problem = strerror(errno);
            return NGHTTP2_ERR_CALLBACK_FAILURE;
        }
        note_moved(conversation, call, (size_t)count);
        data = span_skip(data, (size_t)count);
    }
    return 0;
}

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name_bytes, size_t name_length,
                    const uint8_t *value_bytes, size_t value_length, uint8_t flags, void *context)
{
    struct arena *arena = ((struct conversation *)context)->target->arena;
    struct object_call *call = nghttp2_session_get_stream_user_data(session, frame->hd.stream_id);
    struct span name = { (const char *)name_bytes, name_length }, value = { (const char *)value_bytes, value_length };
    uint64_t status;
    if (span_equals(name, SPAN(":status")) && span_parse_number(value, &status))
        call->response.status = (unsigned)status;
    else if (call->response.field_count < RESPONSE_FIELDS_MAX)
        http_head_add(&call->response, arena, arena_copy(arena, name), arena_copy(arena, value));
    return 0;
}

static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct conversation *conversation = context;
    struct object_call *call = nghttp2_session_get_stream_user_data(session, frame->hd.stream_id);
    bool is_message = frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA;
    if (call && is_message && frame->hd.flags & NGHTTP2_FLAG_END_STREAM) {
        call->is_answered = true;
        conversation->unanswered--;
        if (!has_succeeded(call) && !conversation->refused)
            conversation->refused = call;
    }
    return 0;
}

static int on_stream_closed(nghttp2_session *session, int32_t id, uint32_t error_code, void *context)
{
    const struct object_call *call = nghttp2_session_get_stream_user_data(session, id);
    if (call && !call->is_answered)
        ((struct conversation *)context)->problem = "the transfer was cut short";
    return 0;
}

static nghttp2_session *create_session(struct conversation *conversation)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_session_callbacks_new(&callbacks);
    nghttp2_session_callbacks_set_on_header_callback(heap_checked(callbacks), on_field);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
    nghttp2_session *session = NULL;
    nghttp2_session_client_new(&session, callbacks, conversation);
    nghttp2_session_callbacks_del(callbacks);
    static const nghttp2_settings_entry settings[] = { { NGHTTP2_SETTINGS_ENABLE_PUSH, 0 },
                                                       { NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, WINDOW_BYTES } };
    nghttp2_submit_settings(heap_checked(session), NGHTTP2_FLAG_NONE, settings, COUNT_OF(settings));
    nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, WINDOW_BYTES);
    return session;
}

static struct span path_of(struct span key, struct arena *arena)
{
    struct text path = text_in_arena(arena, sizeof("/objects/") + 3 * key.length);
    text_add(&path, SPAN("/objects/"));
    for (size_t i = 0; i < key.length; i++) {
        char byte = key.data[i];
        if (ascii_is_letter(byte) || ascii_is_digit(byte) || span_contains(SPAN("-._~/"), byte))
            text_add_byte(&path, byte);
        else
            text_add_format(&path, "%%%02X", (unsigned char)byte);
    }
    return text_span(&path);
}

static nghttp2_nv pair_of(struct span name, struct span value)
{
    return (nghttp2_nv){ (uint8_t *)name.data, (uint8_t *)value.data, name.length, value.length };
}

static void submit(nghttp2_session *session, const struct object_target *target, struct object_call *call)
{
    nghttp2_nv fields[REQUEST_FIELDS_MAX];
    size_t count = 0;
    fields[count++] = pair_of(SPAN(":method"), span_of(call->method));
    fields[count++] = pair_of(SPAN(":scheme"), target->node->url.scheme);
    fields[count++] = pair_of(SPAN(":authority"), target->node->url.authority);
    fields[count++] = pair_of(SPAN(":path"), path_of(target->key, target->arena));
    assert(count + call->request.field_count <= REQUEST_FIELDS_MAX);
    HTTP_EACH_FIELD (field, &call->request)
        fields[count++] = pair_of(field->name, field->value);
    nghttp2_data_provider body = { .source.ptr = call, .read_callback = read_body };
    nghttp2_submit_request(session, NULL, fields, count, strcmp(call->method, "PUT") == 0 ? &body : NULL, call);
}

/* Writing may block, since a node goes on reading whatever it has to send. */
static const char *send_and_receive(nghttp2_session *session, BIO *connection)
{
    const uint8_t *frame;
    ssize_t length;
    while ((length = nghttp2_session_mem_send(session, &frame)) > 0) {
        for (size_t written; length > 0; length -= (ssize_t)written, frame += written) {
            errno = 0;
            if (!BIO_write_ex(connection, frame, (size_t)length, &written))
                return object_socket_problem();
        }
    }
    if (length < 0)
        return nghttp2_strerror((int)length);
    if (!nghttp2_session_want_read(session))
        return "it does not speak HTTP/2; is this an object_port?";
    static uint8_t input[128 * KIB];
    size_t count;
    errno = 0;
    if (!BIO_read_ex(connection, input, sizeof(input), &count))
        return object_socket_problem();
    length = nghttp2_session_mem_recv(session, input, count);
    return length < 0 ? nghttp2_strerror((int)length) : NULL;
}

static enum call_result report(const struct conversation *conversation)
{
    const struct object_call *refused = conversation->refused;
    struct span node = conversation->target->node->url.authority;
    if (refused && refused->response.status == 404)
        return CALLS_FOUND_NOTHING;
    if (refused) {
        struct span cause = span_of(refused->cause);
        bool is_plain = span_starts_with(object_call_field(refused, "content-type"), SPAN("text/plain"));
        cause = is_plain && cause.length ? span_cut(&cause, '\n') : http_status_reason(refused->response.status);
        diag_error("%.*s answered %u: %.*s", SPAN_ARGS(node), refused->response.status, SPAN_ARGS(cause));
    } else if (conversation->file_problem) {
        diag_error("cannot use the file: %s", conversation->file_problem);
    } else if (conversation->unanswered) {
        diag_error("%.*s: %s", SPAN_ARGS(node), conversation->problem);
    } else {
        return CALLS_SUCCEEDED;
    }
    return CALLS_FAILED;
}

enum call_result object_calls_run(const struct object_target *target, struct object_call *calls, size_t count)
{
    struct conversation conversation = { .target = target, .unanswered = count };
    const char *problem = NULL;
    BIO *connection = object_socket_open(&target->node->url, target->authorities, &problem);
    if (connection) {
        problem = NULL;
        nghttp2_session *session = create_session(&conversation);
        for (size_t i = 0; i < count; i++)
            submit(session, target, &calls[i]);
        while (conversation.unanswered && !conversation.refused && !conversation.problem && !problem)
            problem = send_and_receive(session, connection);
        nghttp2_session_del(session);
        BIO_free_all(connection);
    }
    if (problem)
        conversation.problem = problem;
    if (target->progress)
        progress_clear(target->progress);
    return report(&conversation);
}
