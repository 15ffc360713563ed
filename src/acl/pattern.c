#include "acl/pattern.h"

#include "base/heap.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

enum {
    MATCH_STEPS_MAX = 2000000,
    STACK_BYTES_START = 32 * 1024,
    STACK_BYTES_MAX = 8 * 1024 * 1024,
};

struct pattern {
    pcre2_code *code;
    bool is_machine_code;
};

static pcre2_match_data *match_data;
static pcre2_match_context *match_context;
static pcre2_jit_stack *match_stack;

static void prepare_matching(void)
{
    match_data = heap_checked(pcre2_match_data_create(PATTERN_GROUPS_MAX, NULL));
    match_context = heap_checked(pcre2_match_context_create(NULL));
    match_stack = pcre2_jit_stack_create(STACK_BYTES_START, STACK_BYTES_MAX, NULL);
    pcre2_set_match_limit(match_context, MATCH_STEPS_MAX);
    pcre2_jit_stack_assign(match_context, NULL, match_stack);
}

static pcre2_code *compile(struct span translated, const char **problem)
{
    static char message[160];
    int error;
    PCRE2_SIZE offset;
    pcre2_code *code = pcre2_compile((PCRE2_SPTR)translated.data, translated.length,
                                     PCRE2_DOTALL | PCRE2_DOLLAR_ENDONLY, &error, &offset, NULL);
    if (!code)
        pcre2_get_error_message(error, (PCRE2_UCHAR *)message, sizeof(message));
    *problem = code ? NULL : message;
    return code;
}

static void release_code(void *code)
{
    pcre2_code_free(code);
}

const struct pattern *pattern_compile_translated(struct stash *stash, struct span translated, const char **problem)
{
    pcre2_code *code = compile(translated, problem);
    if (!code)
        return NULL;
    if (!match_data)
        prepare_matching();
    stash_add_cleanup(stash, code, release_code);
    struct pattern *pattern = arena_allocate(&stash->arena, sizeof(*pattern));
    *pattern = (struct pattern){ code, pcre2_jit_compile(code, PCRE2_JIT_COMPLETE) == 0 };
    return pattern;
}

const char *pattern_translate(struct stash *stash, struct span expression, bool ignore_case,
                              struct translated_pattern *result)
{
    size_t capacity = (expression.length + 1) * POSIX_REGEX_GROWTH;
    struct text out = { .data = heap_allocate(capacity), .capacity = capacity };
    text_add(&out, ignore_case ? SPAN("(?i:") : SPAN("(?:"));
    const char *problem = posix_regex_translate(expression, &out, &result->required);
    text_add_byte(&out, ')');
    result->text = arena_copy(&stash->arena, text_span(&out));
    free(out.data);
    return problem;
}

const struct pattern *pattern_compile(struct stash *stash, struct span expression, bool ignore_case,
                                      const char **problem)
{
    struct translated_pattern translated;
    *problem = pattern_translate(stash, expression, ignore_case, &translated);
    return *problem ? NULL : pattern_compile_translated(stash, translated.text, problem);
}

static int run(const struct pattern *pattern, struct span subject)
{
    PCRE2_SPTR bytes = (PCRE2_SPTR)(subject.data ? subject.data : "");
    if (pattern->is_machine_code)
        return pcre2_jit_match(pattern->code, bytes, subject.length, 0, 0, match_data, match_context);
    return pcre2_match(pattern->code, bytes, subject.length, 0, 0, match_data, match_context);
}

static enum pattern_result result_of(int status)
{
    if (status >= 0)
        return PATTERN_MATCH;
    return status == PCRE2_ERROR_NOMATCH ? PATTERN_NO_MATCH : PATTERN_GAVE_UP;
}

enum pattern_result pattern_match(const struct pattern *pattern, struct span subject)
{
    return result_of(run(pattern, subject));
}

enum pattern_result pattern_capture(const struct pattern *pattern, struct span subject,
                                    struct span groups[PATTERN_GROUPS_MAX])
{
    int status = run(pattern, subject);
    const PCRE2_SIZE *offsets = pcre2_get_ovector_pointer(match_data);
    for (int i = 0; i < PATTERN_GROUPS_MAX; i++, offsets += 2) {
        bool took_part = (status == 0 || i < status) && offsets[0] != PCRE2_UNSET;
        groups[i] = took_part ? span_skip(span_first(subject, offsets[1]), offsets[0]) : SPAN_EMPTY;
    }
    return result_of(status);
}

const char *pattern_check_translated(struct span translated)
{
    const char *problem;
    pcre2_code_free(compile(translated, &problem));
    return problem;
}

bool pattern_names_cover(const struct span *names, size_t count, struct span name)
{
    for (size_t i = 0; i < count; i++) {
        struct span wanted = names[i];
        bool is_prefix = wanted.data[wanted.length - 1] == '*';
        wanted.length -= is_prefix;
        if (span_equals_nocase(is_prefix ? span_first(name, wanted.length) : name, wanted))
            return true;
    }
    return false;
}
