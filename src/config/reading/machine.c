#include "config/reading/machine.h"

#include "base/buffer.h"
#include "base/files.h"
#include "base/heap.h"
#include "config/reading/typography.h"

#include <errno.h>
#include <glob.h>
#include <grp.h>
#include <netdb.h>
#include <pwd.h>
#include <sched.h>
#include <sys/stat.h>
#include <unistd.h>

static char *fail(const char **problem, const char *reason)
{
    *problem = reason;
    return NULL;
}

static char *take_string(struct buffer *buffer)
{
    char *string = heap_string(buffer_span(buffer));
    buffer_clear(buffer);
    return string;
}

static int stops_search(const char *folder, int error)
{
    return error != ENOENT && error != ENOTDIR;
}

char *machine_file_names(const char *subject, const char **problem)
{
    glob_t found;
    int status = glob(subject, GLOB_MARK, stops_search, &found);
    struct buffer names = { 0 };
    for (size_t i = 0; status == 0 && i < found.gl_pathc; i++) {
        struct span name = span_of(found.gl_pathv[i]);
        if (name.data[name.length - 1] != '/') {
            buffer_append(&names, name);
            buffer_append(&names, SPAN("\n"));
        }
    }
    globfree(&found);
    return status == 0 || status == GLOB_NOMATCH ? take_string(&names) : fail(problem, "a folder cannot be listed");
}

char *machine_program(const char *subject, const char **problem)
{
    struct stat status;
    if (stat(subject, &status) != 0 || access(subject, X_OK) != 0)
        return fail(problem, strerror(errno));
    return S_ISREG(status.st_mode) ? heap_string(SPAN_EMPTY) : fail(problem, "it is not a file");
}

char *machine_file_kind(const char *subject, const char **problem)
{
    struct stat status;
    if (stat(subject, &status) != 0)
        return fail(problem, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return heap_string(SPAN("folder"));
    return heap_string(S_ISBLK(status.st_mode) ? SPAN("device") : SPAN("file"));
}

/* Only root can change its user, so for anybody else an unknown name is no fault. */
char *machine_user(const char *subject, const char **problem)
{
    enum {
        NOBODY_ID = 65534
    };
    const struct passwd *user = getpwnam(subject[0] ? subject : "proxy");
    if (!user && !subject[0])
        user = getpwnam("nobody");
    if (user)
        return heap_format("%u %u", user->pw_uid, user->pw_gid);
    return subject[0] && geteuid() == 0 ? fail(problem, "there is no such user")
                                        : heap_format("%d %d", NOBODY_ID, NOBODY_ID);
}

char *machine_group(const char *subject, const char **problem)
{
    const struct group *group = getgrnam(subject);
    if (!group && geteuid() == 0)
        return fail(problem, "there is no such group");
    return heap_format("%u", group ? group->gr_gid : getegid());
}

char *machine_addresses(const char *subject, const char **problem)
{
    struct addrinfo *found;
    int status = getaddrinfo(subject, NULL, &(struct addrinfo){ .ai_socktype = SOCK_STREAM }, &found);
    if (status != 0)
        return fail(problem, gai_strerror(status));
    struct buffer addresses = { 0 };
    for (const struct addrinfo *entry = found; entry; entry = entry->ai_next) {
        char storage[ADDRESS_TEXT_BYTES];
        struct text out = TEXT_IN(storage);
        struct endpoint endpoint = endpoint_from_socket(entry->ai_addr);
        address_format(&out, &endpoint.address);
        text_add_byte(&out, ' ');
        buffer_append(&addresses, text_span(&out));
    }
    freeaddrinfo(found);
    return take_string(&addresses);
}

char *machine_host_name(const char *subject, const char **problem)
{
    char name[URL_HOST_BYTES_MAX + 1] = "";
    gethostname(name, sizeof(name) - 1);
    return heap_string(http_is_token(span_of(name)) ? span_of(name) : SPAN("localhost"));
}

/* Adds the numbers that a cgroup's file starts with to numbers. Returns how many there were. */
static size_t read_numbers(const char *folder, const char *name, uint64_t *numbers, size_t capacity)
{
    const char *problem;
    char *path = heap_format("%s/%s", folder, name), *text = files_read_text(path, &problem);
    struct span rest = text ? span_of(text) : SPAN_EMPTY, line = span_cut(&rest, '\n');
    size_t count = 0;
    while (count < capacity && span_parse_number(span_next_word(&line), &numbers[count]))
        count++;
    free(path);
    free(text);
    return count;
}

/* The tightest quota of a cgroup and those above it, in whole cores. */
static uint64_t cores_of_cgroup(const char *root, const char *mount, struct span path)
{
    uint64_t cores = UINT64_MAX;
    for (;;) {
        char *folder = heap_format("%s/sys/fs/cgroup%s%.*s", root, mount, SPAN_ARGS(path));
        uint64_t quota[2];
        if ((read_numbers(folder, "cpu.max", quota, 2) == 2 ||
             (read_numbers(folder, "cpu.cfs_quota_us", quota, 1) &&
              read_numbers(folder, "cpu.cfs_period_us", quota + 1, 1))) &&
            quota[1])
            cores = MIN(cores, divide_up(quota[0], quota[1]));
        free(folder);
        const char *slash = memrchr(path.data, '/', path.length);
        if (!slash)
            return cores;
        path.length = (size_t)(slash - path.data);
    }
}

char *machine_cores(const char *subject, const char **problem)
{
    cpu_set_t allowed;
    long online =
        sched_getaffinity(0, sizeof(allowed), &allowed) == 0 ? CPU_COUNT(&allowed) : sysconf(_SC_NPROCESSORS_ONLN);
    uint64_t cores = (uint64_t)MIN(MAX(online, 1), WORKERS_MAX);
    char *path = heap_format("%s/proc/self/cgroup", subject), *text = files_read_text(path, problem);
    for (struct span rest = text ? span_of(text) : SPAN_EMPTY; rest.length;) {
        struct span line = span_cut(&rest, '\n');
        span_cut(&line, ':');
        struct span controllers = span_cut(&line, ':');
        bool is_unified = controllers.length == 0, limits_cpu = is_unified;
        while (controllers.length)
            limits_cpu |= span_equals(span_cut(&controllers, ','), SPAN("cpu"));
        uint64_t limit = limits_cpu ? cores_of_cgroup(subject, is_unified ? "" : "/cpu", line) : UINT64_MAX;
        cores = MIN(cores, limit);
    }
    free(path);
    free(text);
    return heap_format("%u", (unsigned)MAX(cores, 1));
}

char *machine_cache_folder(const char *subject, const char **problem)
{
    const char *folder = getenv("XDG_CACHE_HOME");
    if (folder && folder[0] == '/')
        return heap_format("%s/%s", folder, subject);
    const char *home = getenv("HOME");
    if (!home || home[0] != '/') {
        const struct passwd *user = getpwuid(geteuid());
        home = user ? user->pw_dir : "/nonexistent";
    }
    return heap_format("%s/.cache/%s", home, subject);
}

char *machine_run_folder(const char *subject, const char **problem)
{
    return geteuid() == 0 ? heap_string(SPAN("/run")) : machine_cache_folder(subject, problem);
}

/* Each answer is two records: the problem, which is empty if there was none, and the text. */
struct span machine_ask(struct parser *parser, machine_question *question, const char *subject, const char **problem)
{
    if (parser->snapshot->is_replay) {
        struct span reason = snapshot_replay(parser->snapshot), answer = snapshot_replay(parser->snapshot);
        *problem = reason.length ? reason.data : NULL;
        return *problem ? (struct span){ 0 } : answer;
    }
    char *text = question(subject, problem);
    struct span answer = text ? span_of(text) : (struct span){ 0 };
    if (text) {
        stash_add_cleanup(parser->stash, text, free);
        *problem = NULL;
    }
    snapshot_record(parser->snapshot, text ? SPAN_EMPTY : span_of(*problem));
    snapshot_record(parser->snapshot, answer);
    return answer;
}

struct span machine_try(struct parser *parser, machine_question *question, const char *subject)
{
    const char *problem;
    return machine_ask(parser, question, subject, &problem);
}

struct span machine_read(struct parser *parser, const char *what, const char *path)
{
    const char *problem;
    struct span text = machine_ask(parser, typography_read_text, path, &problem);
    if (problem)
        parser_error(parser, "cannot read the %s %s: %s", what, path, problem);
    return text;
}
