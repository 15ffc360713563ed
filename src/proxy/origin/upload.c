#include "proxy/origin/upload.h"

static size_t kept_by_all;

static struct upload *upload_of(struct source *source)
{
    return CONTAINER_OF(source, struct upload, source);
}

static void drop(struct upload *upload, size_t bytes)
{
    byte_queue_consume(&upload->kept, bytes);
    kept_by_all -= bytes;
}

static bool has_room_for(const struct upload *upload, uint64_t bytes)
{
    return upload->keeps && bytes <= UPLOAD_KEPT_BYTES_MAX - upload->kept.length &&
           bytes <= UPLOAD_WORKER_BYTES_MAX - kept_by_all;
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    struct upload *upload = upload_of(source);
    struct source *body = upload->request ? upload->request->body : NULL;
    if (!body)
        return SOURCE_WAIT;
    if (upload->offset < upload->kept.length) {
        *piece = (struct body_piece){ byte_queue_peek(&upload->kept, upload->offset) };
        return SOURCE_READY;
    }
    enum source_result result = source_peek(body, piece);
    if (result == SOURCE_FAILED)
        source->failure = *source_failure(body);
    upload->fresh = result == SOURCE_READY ? piece->data : SPAN_EMPTY;
    return result;
}

static void consume(struct source *source, size_t bytes)
{
    struct upload *upload = upload_of(source);
    if (upload->offset < upload->kept.length) {
        upload->offset += bytes;
    } else {
        upload->keeps = has_room_for(upload, bytes);
        if (upload->keeps) {
            byte_queue_append(&upload->kept, span_first(upload->fresh, bytes));
            kept_by_all += bytes;
            upload->offset += bytes;
        }
        source_consume(upload->request->body, bytes);
        upload->request->log.received_bytes += bytes;
    }
    if (!upload->keeps)
        upload_stop_keeping(upload);
}

void upload_open(struct upload *upload, struct request *request)
{
    static const struct source_operations operations = { .peek = peek, .consume = consume };
    *upload = (struct upload){ { &operations }, request, .keeps = true };
    upload->kept.expected_bytes = MIN(request->body_length, BUFFER_STANDARD_BYTES);
}

void upload_close(struct upload *upload)
{
    drop(upload, upload->kept.length);
}

bool upload_may_be_kept(const struct upload *upload)
{
    uint64_t length = upload->request->body_length;
    return has_room_for(upload, length == HTTP_LENGTH_UNKNOWN ? BUFFER_STANDARD_BYTES : length - upload->kept.length);
}

bool upload_rewind(struct upload *upload)
{
    if (upload->keeps)
        upload->offset = 0;
    return upload->keeps;
}

void upload_stop_keeping(struct upload *upload)
{
    upload->keeps = false;
    drop(upload, upload->offset);
    upload->offset = 0;
}
