/* The input is a configuration, a form feed, and the content of every other file that it names.
 * The linker sends the calls that would reach the machine's files or its resolver here instead. */
#include "base/diag.h"
#include "base/heap.h"
#include "config/config.h"
#include "fuzz.h"

#include <errno.h>
#include <glob.h>
#include <netdb.h>
#include <sys/stat.h>

#define MAIN_FILE "/fuzzed/rockpool.conf"

enum {
    READS_MAX = 32 /* includes that fan out are slow, not wrong */
};

static struct span main_text, other_text;
static unsigned reads;

char *__wrap_files_read_text(const char *path, const char **problem);
int __wrap_glob64(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found);
void __wrap_globfree64(glob_t *found);
int __wrap_stat64(const char *path, struct stat *status);
int __wrap_getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found);

char *__wrap_files_read_text(const char *path, const char **problem)
{
    *problem = "there are too many files";
    return ++reads > READS_MAX ? NULL : heap_string(strcmp(path, MAIN_FILE) == 0 ? main_text : other_text);
}

int __wrap_glob64(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found)
{
    static char path[] = "/fuzzed/other";
    static char *paths[] = { path, NULL };
    *found = (glob_t){ .gl_pathc = 1, .gl_pathv = paths };
    return 0;
}

void __wrap_globfree64(glob_t *found)
{
}

int __wrap_stat64(const char *path, struct stat *status)
{
    errno = ENOENT;
    return -1;
}

int __wrap_getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found)
{
    return EAI_NONAME;
}

/* No text from the file may start a line of its own in a message. */
static void check_message(struct span line)
{
    assert(line.length && !span_contains(span_first(line, line.length - 1), '\n'));
}

void fuzz_one(struct span input, struct arena *arena)
{
    main_text = span_cut(&input, '\f');
    other_text = input;
    reads = 0;
    diag_redirect(check_message, "fuzz");
    struct config *config = config_load(MAIN_FILE, "rockpool", NULL);
    if (!config)
        return;
    const struct refresh_rule *rule = config_refresh_rule(config, SPAN("http://example.org/a.deb"));
    assert(rule->min_seconds >= 0 && rule->percent >= 0 && rule->percent <= INT64_MAX / HTTP_SECONDS_MAX);
    config_free(config);
}
