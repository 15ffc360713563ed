#include "paths.h"

#include "proxy/cache/cache_request.h"

#include <stdio.h>
#include <sys/mman.h>

enum {
    PATHS_MAX = 512
};

static const struct {
    const char *name;
    uint32_t successors;
} states[] = {
#define STATE(name, function, job, successors) { #name, successors },
    CACHE_STATES(STATE, CACHE_TO)
#undef STATE
};

static uint32_t *taken; /* for each state, those that have followed it */
static struct path paths[PATHS_MAX], *background[PATHS_MAX];
static size_t path_count, background_count;

void paths_open(void)
{
    taken = mmap(NULL, CACHE_STATE_COUNT * sizeof(*taken), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(taken != MAP_FAILED);
}

static void add_state(struct path *path, enum cache_state state)
{
    size_t length = strlen(path->states);
    snprintf(path->states + length, sizeof(path->states) - length, "%s%s", length ? " " : "", states[state].name);
}

/* The way to END lies within cache.c, where the linker wraps nothing. */
static void end_path(void *context)
{
    struct path *path = context;
    if (path->cache && path->cache->state == CACHE_END)
        add_state(path, CACHE_END);
    path->request = NULL;
    path->cache = NULL;
}

struct path *path_of(struct request *request)
{
    for (size_t i = 0; i < path_count; i++)
        if (paths[i].request == request)
            return &paths[i];
    REQUIRE(path_count < PATHS_MAX);
    struct path *path = &paths[path_count++];
    path->request = request;
    request_at_end(request, end_path, path);
    return path;
}

const struct path *background_path(size_t number)
{
    return background[number];
}

enum cache_result __real_cache_enter(struct cache_request *cache, enum cache_state state, const char *why);
enum cache_result __wrap_cache_enter(struct cache_request *cache, enum cache_state state, const char *why);

enum cache_result __wrap_cache_enter(struct cache_request *cache, enum cache_state state, const char *why)
{
    struct path *path = path_of(cache->request);
    if (!path->cache && cache->audience == AUDIENCE_NONE)
        background[background_count++] = path;
    path->cache = cache;
    add_state(path, state);
    if (!(states[cache->state].successors >> state & 1))
        ck_abort_msg("the table lacks the last step of %s", path->states);
    taken[cache->state] |= UINT32_C(1) << state;
    note_progress();
    return __real_cache_enter(cache, state, why);
}

const char *paths_not_taken(void)
{
    static char names[2048];
    struct text out = { .data = names, .capacity = sizeof(names) - 1 };
    uint32_t entered = CACHE_TO(NAME) | CACHE_TO(END);
    for (unsigned from = 0; from < CACHE_STATE_COUNT; from++) {
        entered |= taken[from];
        for (unsigned to = 0; to < CACHE_STATE_COUNT; to++)
            if ((states[from].successors & ~taken[from]) >> to & 1)
                text_add_format(&out, "%s>%s ", states[from].name, states[to].name);
    }
    for (unsigned state = 0; state < CACHE_STATE_COUNT; state++)
        if (!(entered >> state & 1))
            text_add_format(&out, "%s ", states[state].name);
    return names;
}
