/* rockpoolctl object put. */
#include "base/diag.h"
#include "command.h"
#include "object_job.h"
#include "objects/record.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

struct upload {
    int file;
    int64_t file_offset;        /* of the first byte to send, or CALL_FILE_IN_ORDER */
    struct content_range range; /* its end is HTTP_LENGTH_UNKNOWN for all of a pipe */
};

/* With a total, the input is the part; without one, it is the whole object. */
static void apply_range(struct upload *upload, const char *text, struct arena *arena)
{
    uint64_t input_bytes = upload->range.size;
    bool has_total = strchr(text, '/');
    struct span value = arena_format(arena, has_total ? "bytes %s" : "bytes %s/%" PRIu64, text, input_bytes);
    if (!content_range_parse(value, &upload->range) || upload->range.size == HTTP_LENGTH_UNKNOWN)
        invocation_reject("--range must be A-B within a file, or A-B/TOTAL for input that is just that part, not",
                          text);
    if (has_total && input_bytes != HTTP_LENGTH_UNKNOWN && input_bytes != byte_range_length(upload->range.bytes))
        invocation_reject("the file is not as long as the range", text);
    if (!has_total)
        upload->file_offset += (int64_t)upload->range.bytes.start;
}

static struct object_call call_for(struct object_job *job, const struct upload *upload, struct byte_range part,
                                   bool is_ranged)
{
    struct object_call call = { "PUT", .file = upload->file, .offset = upload->file_offset,
                                .length = byte_range_length(part) };
    call.offset += (int64_t)(part.start - upload->range.bytes.start);
    if (is_ranged)
        object_call_add_field(&call, &job->arena, "content-range", "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, part.start,
                              part.end - 1, upload->range.size);
    if (job->chunk_bytes)
        object_call_add_field(&call, &job->arena, "rockpool-chunk-size", "%" PRIu64, job->chunk_bytes);
    return call;
}

static void add_meta(struct object_job *job, struct object_call *call)
{
    if (job->meta)
        object_call_add_field(call, &job->arena, "rockpool-meta", "%s", job->meta);
}

/* Parts meet at chunk borders, or the chunks between them would be discarded. */
static size_t plan_calls(struct object_job *job, const struct upload *upload, struct object_call *calls)
{
    struct byte_range all = upload->range.bytes;
    if (upload->file_offset == CALL_FILE_IN_ORDER || job->streams == 1 || all.end == 0) {
        calls[0] = call_for(job, upload, all, job->range);
        return 1;
    }
    uint64_t unit = job->range ? OBJECT_CHUNK_BYTES_MAX : object_default_chunk_bytes(all.end);
    unit = job->chunk_bytes ? job->chunk_bytes : unit;
    uint64_t share = divide_up(byte_range_length(all), job->streams);
    size_t count = 0;
    for (struct byte_range part = { all.start, 0 }; part.start < all.end; part.start = part.end) {
        part.end = MIN(round_up(part.start + share, unit), all.end);
        calls[count++] = call_for(job, upload, part, job->range || byte_range_length(part) < all.end);
    }
    return count;
}

/* Ranges add to an object, so the one that is to be replaced has to go first, and the older one before it. The first
 * byte, which is no whole chunk, then creates an empty one. The metadata and the calls name its version, so that
 * they cannot add to another writer's. */
static bool make_way(struct object_job *job, const struct upload *upload, struct object_call *calls, size_t count)
{
    const struct owners *owners = &job->owners;
    struct object_call call;
    if ((owners->former && object_job_ask(job, owners->former, "DELETE", &call)) ||
        object_job_ask(job, owners->present, "DELETE", &call))
        return false;
    struct object_target target = object_job_target(job, owners->present);
    struct byte_range first_byte = { 0, 1 };
    call = call_for(job, upload, first_byte, true);
    if (object_calls_run(&target, &call, 1) != CALLS_SUCCEEDED)
        return false;
    if (call.response.status != 201) {
        diag_error("another program is writing the object; try again");
        return false;
    }
    struct span version = object_call_field(&call, "rockpool-version");
    for (size_t i = 0; i < count; i++)
        object_call_add_field(&calls[i], &job->arena, "rockpool-version", "%.*s", SPAN_ARGS(version));
    if (!job->meta)
        return true;
    call = call_for(job, upload, first_byte, true);
    object_call_add_field(&call, &job->arena, "rockpool-version", "%.*s", SPAN_ARGS(version));
    add_meta(job, &call);
    return object_calls_run(&target, &call, 1) == CALLS_SUCCEEDED;
}

static enum call_result send_upload(struct object_job *job, const struct upload *upload)
{
    struct object_call calls[CALLS_MAX], other;
    size_t count = plan_calls(job, upload, calls);
    const struct owners *owners = &job->owners;
    bool replaces = !job->range, clears_first = replaces && count > 1;
    if (clears_first && !make_way(job, upload, calls, count))
        return CALLS_FAILED;
    if (!clears_first)
        add_meta(job, &calls[0]);

    uint64_t bytes = byte_range_length(upload->range.bytes);
    struct progress_bar progress = progress_start("Sending", bytes == HTTP_LENGTH_UNKNOWN ? 0 : bytes);
    struct object_target target = object_job_target(job, owners->present);
    target.progress = job->is_quiet ? NULL : &progress;
    enum call_result result = object_calls_run(&target, calls, count);
    if (result != CALLS_SUCCEEDED || clears_first)
        return result;
    if (replaces)
        return owners->former ? object_job_ask(job, owners->former, "DELETE", &other) : result;
    result = object_job_ask(job, owners->present, "HEAD", &other);
    if (result == CALLS_SUCCEEDED && !job->is_quiet)
        printf("stored: %.*s\n", SPAN_ARGS(object_call_field(&other, "rockpool-stored")));
    return result;
}

enum call_result object_put(struct object_job *job)
{
    struct upload upload = { .file = job->file ? open(job->file, O_RDONLY | O_CLOEXEC) : STDIN_FILENO };
    struct stat status;
    if (upload.file < 0 || fstat(upload.file, &status) != 0) {
        diag_error("cannot read %s: %s", job->file ? job->file : "the input", strerror(errno));
        return CALLS_FAILED;
    }
    /* Files under /proc say that they are empty. */
    bool is_sized = S_ISREG(status.st_mode) && status.st_size > 0;
    upload.file_offset = is_sized ? MIN(lseek(upload.file, 0, SEEK_CUR), status.st_size) : CALL_FILE_IN_ORDER;
    upload.range.size = is_sized ? (uint64_t)(status.st_size - upload.file_offset) : HTTP_LENGTH_UNKNOWN;
    upload.range.bytes.end = upload.range.size;
    if (job->range)
        apply_range(&upload, job->range, &job->arena);
    enum call_result result = send_upload(job, &upload);
    close(upload.file);
    return result;
}
