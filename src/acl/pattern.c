#include "acl/pattern.h"

#include "acl/posix_regex.h"
#include "base/diag.h"
#include "base/heap.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

enum {
    MATCH_STEPS_MAX = 2000000,
    STACK_BYTES_START = 32 * 1024,
    STACK_BYTES_MAX = 8 * 1024 * 1024,
    JOINED_BYTES_MAX = 4096,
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

static const struct pattern *compile_to_keep(struct stash *stash, struct span translated, const char **problem)
{
    pcre2_code *code = compile(translated, problem);
    if (!code)
        return NULL;
    if (!match_data)
        prepare_matching();
    stash_adopt(stash, code, release_code);
    struct pattern *pattern = arena_allocate(&stash->arena, sizeof(*pattern));
    *pattern = (struct pattern){ code, pcre2_jit_compile(code, PCRE2_JIT_COMPLETE) == 0 };
    return pattern;
}

static const char *translate(struct stash *stash, struct span source, bool ignore_case, struct span *translated)
{
    size_t capacity = (source.length + 1) * POSIX_REGEX_GROWTH;
    struct text out = { .data = heap_allocate(capacity), .capacity = capacity };
    text_add(&out, ignore_case ? SPAN("(?i:") : SPAN("(?:"));
    const char *problem = posix_regex_translate(source, &out);
    text_add_byte(&out, ')');
    *translated = arena_copy(&stash->arena, text_span(&out));
    free(out.data);
    return problem;
}

const struct pattern *pattern_compile(struct stash *stash, struct span source, bool ignore_case, const char **problem)
{
    struct span translated;
    *problem = translate(stash, source, ignore_case, &translated);
    return *problem ? NULL : compile_to_keep(stash, translated, problem);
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

const char *pattern_list_add(struct pattern_list *list, struct stash *stash, struct span source, bool ignore_case,
                             bool known_good)
{
    /* A leading .* changes no result, and among alternatives it would make the search quadratic. */
    if (span_starts_with(source, SPAN(".*")) && source.length > 2 && !span_contains(SPAN("*+?{"), source.data[2]))
        source = span_skip(source, 2);
    struct span translated;
    const char *problem = translate(stash, source, ignore_case, &translated);
    if (!problem && !known_good)
        pcre2_code_free(compile(translated, &problem));
    if (!problem)
        *STASH_APPEND(stash, list->sources, list->source_count) = translated;
    return problem;
}

/* Joins as many of the sources as fit in one pattern, and returns how many that was. */
static size_t join(struct pattern_list *list, struct stash *stash, const struct span *sources, size_t count)
{
    char storage[JOINED_BYTES_MAX];
    struct text out = TEXT_IN(storage);
    text_add(&out, SPAN("(?")); /* (?| numbers the groups of each alternative from 1 */
    size_t taken = 0;
    for (; taken < count && out.length + sources[taken].length + 2 <= out.capacity; taken++) {
        text_add_byte(&out, '|');
        text_add(&out, sources[taken]);
    }
    text_add_byte(&out, ')');
    const char *problem;
    const struct pattern *pattern = compile_to_keep(stash, taken > 1 ? text_span(&out) : sources[0], &problem);
    if (!pattern && taken > 1)
        return join(list, stash, sources, taken / 2);
    if (!pattern)
        diag_fatal("cannot compile a regular expression: %s", problem);
    *STASH_APPEND(stash, list->joined, list->joined_count) = pattern;
    return MAX(taken, 1);
}

void pattern_list_finish(struct pattern_list *list, struct stash *stash)
{
    for (size_t done = 0; done < list->source_count;)
        done += join(list, stash, list->sources + done, list->source_count - done);
}

enum pattern_result pattern_list_match(const struct pattern_list *list, struct span subject)
{
    enum pattern_result result = PATTERN_NO_MATCH;
    for (size_t i = 0; i < list->joined_count && result == PATTERN_NO_MATCH; i++)
        result = pattern_match(list->joined[i], subject);
    return result;
}
