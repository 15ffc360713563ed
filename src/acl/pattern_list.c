#include "acl/pattern_list.h"

#include "base/diag.h"
#include "base/hash.h"
#include "base/heap.h"

enum {
    SHORT_LIST_MEMBERS_MAX = 32,
    JOINED_BYTES_MAX = 4096,
    KEY_BYTES = 4,
    BUCKETS_PER_MEMBER = 4,
};

struct listed_pattern {
    struct translated_pattern translated;
    uint32_t key;
    struct listed_pattern *same_bucket;
    const struct pattern *compiled;
    uint64_t last_search; /* that tried it */
};

struct pattern_index {
    uint64_t searches;
    size_t bucket_count;
    struct listed_pattern *buckets[];
};

const char *pattern_list_add(struct pattern_list *list, struct stash *stash, struct span expression, bool ignore_case,
                             bool known_good)
{
    /* A leading .* changes no result, and among alternatives it would make the search quadratic. */
    if (span_starts_with(expression, SPAN(".*")) && expression.length > 2 &&
        !span_contains(SPAN("*+?{"), expression.data[2]))
        expression = span_skip(expression, 2);
    struct translated_pattern translated;
    const char *problem = pattern_translate(stash, expression, ignore_case, &translated);
    if (!problem && !known_good)
        problem = pattern_check_translated(translated.text);
    if (!problem)
        STASH_APPEND(stash, list->members, list->member_count)->translated = translated;
    list->stash = stash;
    return problem;
}

static uint32_t shift_in(uint32_t key, char byte)
{
    return key << 8 | (unsigned char)ascii_lower(byte);
}

static size_t bucket_of(const struct pattern_index *index, uint32_t key)
{
    return hash_to_range(key * UINT64_C(0x9e3779b97f4a7c15), index->bucket_count);
}

static uint32_t key_at(const struct required_text *text, size_t offset)
{
    uint32_t key = 0;
    for (size_t i = 0; i < KEY_BYTES; i++)
        key = shift_in(key, text->bytes[offset + i]);
    return key;
}

/* Each member is filed under the key that is rarest in the list, which keeps ".com" and "http" from being chosen. */
static void build_index(struct pattern_list *list)
{
    size_t bucket_count = list->member_count * BUCKETS_PER_MEMBER;
    struct pattern_index *index =
        arena_zeroed(&list->stash->arena, sizeof(*index) + bucket_count * sizeof(index->buckets[0]));
    index->bucket_count = bucket_count;
    uint32_t *uses = heap_zeroed(bucket_count, sizeof(*uses));
    struct listed_pattern *end = list->members + list->member_count;
    for (const struct listed_pattern *member = list->members; member != end; member++)
        for (size_t i = 0; i + KEY_BYTES <= member->translated.required.length; i++)
            uses[bucket_of(index, key_at(&member->translated.required, i))]++;
    for (struct listed_pattern *member = list->members; member != end; member++) {
        for (size_t i = 0; i + KEY_BYTES <= member->translated.required.length; i++) {
            uint32_t key = key_at(&member->translated.required, i);
            if (!member->key || uses[bucket_of(index, key)] < uses[bucket_of(index, member->key)])
                member->key = key;
        }
        if (member->key) {
            member->same_bucket = index->buckets[bucket_of(index, member->key)];
            index->buckets[bucket_of(index, member->key)] = member;
        }
    }
    free(uses);
    list->index = index;
}

static const struct pattern *compile_checked(struct stash *stash, struct span translated)
{
    const char *problem;
    const struct pattern *pattern = pattern_compile_translated(stash, translated, &problem);
    if (!pattern)
        diag_fatal("cannot compile a regular expression: %s", problem);
    return pattern;
}

/* Joins as many of the expressions as fit in one pattern, and returns how many that was. */
static size_t join(struct pattern_list *list, const struct span *expressions, size_t count)
{
    char storage[JOINED_BYTES_MAX];
    struct text out = TEXT_IN(storage);
    text_add(&out, SPAN("(?")); /* (?| numbers the groups of each alternative from 1 */
    size_t taken = 0;
    for (; taken < count && out.length + expressions[taken].length + 2 <= out.capacity; taken++) {
        text_add_byte(&out, '|');
        text_add(&out, expressions[taken]);
    }
    text_add_byte(&out, ')');
    const char *problem;
    const struct pattern *pattern = taken > 1 ? pattern_compile_translated(list->stash, text_span(&out), &problem)
                                              : compile_checked(list->stash, expressions[0]);
    if (!pattern)
        return join(list, expressions, taken / 2);
    *STASH_APPEND(list->stash, list->joined, list->joined_count) = pattern;
    return MAX(taken, 1);
}

void pattern_list_finish(struct pattern_list *list)
{
    if (list->member_count > SHORT_LIST_MEMBERS_MAX)
        build_index(list);
    struct span *expressions = heap_zeroed(list->member_count, sizeof(*expressions));
    size_t count = 0;
    for (size_t i = 0; i < list->member_count; i++)
        if (!list->members[i].key)
            expressions[count++] = list->members[i].translated.text;
    for (size_t done = 0; done < count;)
        done += join(list, expressions + done, count - done);
    free(expressions);
}

static enum pattern_result search_index(const struct pattern_list *list, struct span subject)
{
    uint64_t search = ++list->index->searches;
    uint32_t key = 0;
    for (size_t i = 0; i < subject.length; i++) {
        key = shift_in(key, subject.data[i]);
        for (struct listed_pattern *member = list->index->buckets[bucket_of(list->index, key)]; member;
             member = member->same_bucket) {
            if (member->key != key || member->last_search == search)
                continue;
            member->last_search = search;
            if (!member->compiled)
                member->compiled = compile_checked(list->stash, member->translated.text);
            enum pattern_result result = pattern_match(member->compiled, subject);
            if (result != PATTERN_NO_MATCH)
                return result;
        }
    }
    return PATTERN_NO_MATCH;
}

enum pattern_result pattern_list_match(const struct pattern_list *list, struct span subject)
{
    enum pattern_result result = list->index ? search_index(list, subject) : PATTERN_NO_MATCH;
    for (size_t i = 0; i < list->joined_count && result == PATTERN_NO_MATCH; i++)
        result = pattern_match(list->joined[i], subject);
    return result;
}
