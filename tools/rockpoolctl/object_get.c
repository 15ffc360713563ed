/* rockpoolctl object get. A file is written under another name, and takes its own only once it is whole. */
#include "base/diag.h"
#include "base/heap.h"
#include "command.h"
#include "http/range.h"
#include "object_job.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define PART_BYTES_MIN (64 * KIB)

struct download {
    struct range_request range;
    int file;
    char *draft_path; /* NULL if the output is written in order, where it stands */
};

static struct range_request parse_range(struct object_job *job)
{
    if (!job->range)
        return (struct range_request){ 0 };
    struct object_call call = { .request.method = SPAN("GET") };
    object_call_add_field(&call, &job->arena, "range", "bytes=%s", job->range);
    struct range_request range = range_parse(&call.request, &job->arena);
    if (range.count != 1)
        invocation_reject("--range must be A-B, A- or -COUNT, not", job->range);
    return range;
}

static size_t plan_calls(struct object_job *job, const struct download *download, struct byte_range all,
                         struct object_call *calls)
{
    uint64_t streams = download->draft_path ? job->streams : 1;
    uint64_t share = round_up(divide_up(byte_range_length(all), streams), PART_BYTES_MIN);
    size_t count = 0;
    for (uint64_t start = all.start; start < all.end; start += share, count++) {
        calls[count] = (struct object_call){
            "GET",
            .file = download->file,
            .offset = download->draft_path ? (int64_t)(start - all.start) : CALL_FILE_IN_ORDER,
            .length = MIN(share, all.end - start),
        };
        object_call_add_field(&calls[count], &job->arena, "range", "bytes=%" PRIu64 "-%" PRIu64, start,
                              start + calls[count].length - 1);
    }
    return count;
}

static bool is_one_version(const struct object_call *head, const struct object_call *calls, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!span_equals(object_call_field(&calls[i], "rockpool-version"), object_call_field(head, "rockpool-version")))
            return false;
    return true;
}

/* One stream needs no plan, and gets one version whatever happens to the object meanwhile. */
static enum call_result read_in_one(struct object_job *job, struct object_target *target, struct download *download,
                                    bool *is_final)
{
    struct object_call call = { "GET", .file = download->file,
                                .offset = download->draft_path ? 0 : CALL_FILE_IN_ORDER };
    if (job->range)
        object_call_add_field(&call, &job->arena, "range", "bytes=%s", job->range);
    enum call_result result = object_calls_run(target, &call, 1);
    *is_final = call.moved_bytes && !download->draft_path;
    return result;
}

static enum call_result read_from(struct object_job *job, const struct node *node, void *context, bool *is_final)
{
    struct download *download = context;
    struct object_call head, calls[CALLS_MAX];
    enum call_result result = object_job_ask(job, node, "HEAD", &head);
    if (result != CALLS_SUCCEEDED)
        return result;
    uint64_t size = object_call_number(&head, "rockpool-size");
    struct range_set set = range_resolve(&download->range, size, &job->arena);
    struct byte_range all = set.answer == RANGE_PARTS ? set.parts[0] : (struct byte_range){ 0, size };
    if (download->draft_path && ftruncate(download->file, 0) != 0) {
        diag_error("cannot write %s: %s", download->draft_path, strerror(errno));
        return CALLS_FAILED;
    }
    struct progress_bar progress = progress_start("Receiving", byte_range_length(all));
    struct object_target target = object_job_target(job, node);
    target.progress = job->is_quiet ? NULL : &progress;
    size_t count = set.answer == RANGE_UNSATISFIABLE ? 0 : plan_calls(job, download, all, calls);
    if (count <= 1) {
        result = read_in_one(job, &target, download, is_final);
    } else if ((result = object_calls_run(&target, calls, count)) == CALLS_SUCCEEDED &&
               !is_one_version(&head, calls, count)) {
        diag_error("the object was replaced while it was being read; try again");
        *is_final = true;
        result = CALLS_FAILED;
    }
    return result;
}

static char *volatile path_to_remove;

static void remove_draft_and_end(int signal_number)
{
    if (path_to_remove)
        unlink(path_to_remove);
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

static void remove_if_interrupted(char *path)
{
    static const int endings[] = { SIGHUP, SIGINT, SIGTERM };
    path_to_remove = path;
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        if (signal(endings[i], remove_draft_and_end) == SIG_IGN)
            signal(endings[i], SIG_IGN);
}

/* A link is followed, so that the file behind it is replaced only on success too. /dev/stdout and its like are links
 * to a descriptor, whose owner would not see a new file. */
static char *place_of(const char *path)
{
    bool is_descriptor = span_starts_with(span_of(path), SPAN("/dev/std")) || strstr(path, "/fd/");
    char *real = is_descriptor ? NULL : realpath(path, NULL);
    return real ? real : heap_string(span_of(path));
}

static bool open_output(struct download *download, const char *path)
{
    struct stat status;
    bool exists = lstat(path, &status) == 0;
    if (exists && !S_ISREG(status.st_mode)) {
        download->file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, DEFFILEMODE);
    } else {
        download->draft_path = heap_format("%s.%d.part", path, getpid());
        download->file = open(download->draft_path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                              exists ? status.st_mode & ACCESSPERMS : DEFFILEMODE);
        remove_if_interrupted(download->file >= 0 ? download->draft_path : NULL);
    }
    return download->file >= 0;
}

enum call_result object_get(struct object_job *job)
{
    struct download download = { parse_range(job), STDOUT_FILENO };
    if (!job->file)
        return object_job_read(job, read_from, &download);
    char *place = place_of(job->file);
    bool is_open = open_output(&download, place);
    enum call_result result = is_open ? object_job_read(job, read_from, &download) : CALLS_FAILED;
    if (!is_open || close(download.file) != 0 ||
        (result == CALLS_SUCCEEDED && download.draft_path && rename(download.draft_path, place) != 0)) {
        diag_error("cannot write %s: %s", job->file, strerror(errno));
        result = CALLS_FAILED;
    }
    if (is_open && result != CALLS_SUCCEEDED && download.draft_path)
        unlink(download.draft_path);
    path_to_remove = NULL;
    free(download.draft_path);
    free(place);
    return result;
}
