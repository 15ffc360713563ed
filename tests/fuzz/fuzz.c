#include "fuzz.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

struct isolated {
    struct isolated *older;
    char data[];
};

static struct isolated *isolated;

const char *fuzz_file(const char *text)
{
    static char path[32];
    int file = memfd_create("fuzz", 0);
    dprintf(file, "%s", text);
    snprintf(path, sizeof(path), "/proc/self/fd/%d", file);
    return path;
}

struct span fuzz_isolate(struct span text)
{
    struct isolated *copy = malloc(sizeof(*copy) + text.length);
    assert(copy);
    copy->older = isolated;
    isolated = copy;
    span_copy(copy->data, text);
    return (struct span){ copy->data, text.length };
}

static bool is_field(struct span name, struct span value)
{
    return http_is_token(name) && !span_contains(value, '\r') && !span_contains(value, '\n') &&
           !span_contains(value, '\0');
}

struct http_head fuzz_head(struct span text, struct arena *arena)
{
    struct http_head head = { .method = SPAN("GET"), .reason = SPAN_EMPTY, .status = 200, .minor_version = 1 };
    while (text.length) {
        struct span value = span_cut(&text, '\n'), name = span_cut(&value, ':');
        if (is_field(name, value))
            http_head_add(&head, arena, name, fuzz_isolate(span_trim(value)));
    }
    return head;
}

void fuzz_check_fields(const struct http_head *head)
{
    HTTP_EACH_FIELD (field, head)
        assert(is_field(field->name, field->value));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length)
{
    struct arena arena = { 0 };
    fuzz_one((struct span){ (const char *)data, length }, &arena);
    arena_release(&arena);
    while (isolated) {
        struct isolated *older = isolated->older;
        free(isolated);
        isolated = older;
    }
    return 0;
}
