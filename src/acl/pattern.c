#include "acl/pattern.h"

#include "base/diag.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

enum {
    MATCH_STEPS_MAX = 2000000,
    STACK_BYTES_START = 32 * 1024,
    STACK_BYTES_MAX = 8 * 1024 * 1024
};

static pcre2_match_data *match_data;
static pcre2_match_context *match_context;
static pcre2_jit_stack *match_stack;

static void prepare_matching(void)
{
    match_data = pcre2_match_data_create(1, NULL);
    match_context = pcre2_match_context_create(NULL);
    match_stack = pcre2_jit_stack_create(STACK_BYTES_START, STACK_BYTES_MAX, NULL);
    if (!match_data || !match_context)
        diag_fatal("out of memory");
    pcre2_set_match_limit(match_context, MATCH_STEPS_MAX);
    pcre2_jit_stack_assign(match_context, NULL, match_stack);
}

struct pattern *pattern_compile(struct span source, bool ignore_case, char problem[PATTERN_PROBLEM_BYTES])
{
    if (!match_data)
        prepare_matching();
    int error;
    PCRE2_SIZE offset;
    uint32_t options = PCRE2_DOTALL | PCRE2_DOLLAR_ENDONLY | (ignore_case ? PCRE2_CASELESS : 0);
    pcre2_code *code = pcre2_compile((PCRE2_SPTR)source.data, source.length, options, &error, &offset, NULL);
    if (code)
        pcre2_jit_compile(code, PCRE2_JIT_COMPLETE); /* where it fails, matching is interpreted */
    else
        pcre2_get_error_message(error, (PCRE2_UCHAR *)problem, PATTERN_PROBLEM_BYTES);
    return (struct pattern *)code;
}

enum pattern_result pattern_match(const struct pattern *pattern, struct span subject)
{
    int result = pcre2_match((const pcre2_code *)pattern, (PCRE2_SPTR)subject.data, subject.length, 0, 0, match_data,
                             match_context);
    if (result >= 0)
        return PATTERN_MATCH;
    return result == PCRE2_ERROR_NOMATCH ? PATTERN_NO_MATCH : PATTERN_GAVE_UP;
}

void pattern_free(struct pattern *pattern)
{
    pcre2_code_free((pcre2_code *)pattern);
}
