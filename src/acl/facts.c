#include "acl/facts.h"

#include "acl/acl.h"

struct external_answer {
    struct external_answer *next; /* the one before it */
    const struct acl *acl;
    unsigned spelling;
    enum external_result result;
    struct span user, tag;
};

/* Decoded once, since header rules are checked for every field. */
struct decoded_spelling {
    struct decoded_text url, path;
};

static bool holds_for(const struct external_answer *answer, unsigned spelling)
{
    return !answer->acl->shows_path || answer->spelling == spelling;
}

void acl_facts_add_answer(struct acl_facts *facts, const struct acl *acl, enum external_result result, struct span user,
                          struct span tag)
{
    struct external_answer *answer = arena_allocate(facts->arena, sizeof(*answer));
    *answer = (struct external_answer){ facts->answers, acl, facts->trail.spelling, result, user, tag };
    facts->answers = answer;
    if (user.length && holds_for(answer, 0))
        facts->external_user = user;
    if (!facts->external_tag.length && holds_for(answer, 0)) /* the first tag stays */
        facts->external_tag = tag;
}

const enum external_result *acl_facts_find_answer(const struct acl_facts *facts, const struct acl *acl)
{
    for (const struct external_answer *answer = facts->answers; answer; answer = answer->next)
        if (answer->acl == acl && holds_for(answer, facts->spelling))
            return &answer->result;
    return NULL;
}

bool acl_facts_answers_depend_on_path(const struct acl_facts *facts)
{
    for (const struct external_answer *answer = facts->answers; answer; answer = answer->next)
        if (answer->acl->shows_path)
            return true;
    return false;
}

const struct url_spellings *acl_facts_spellings(struct acl_facts *facts)
{
    static const struct url_spellings none;
    if (!facts->url)
        return &none;
    if (facts->spelled.data == facts->url->text.data && facts->spelled.length == facts->url->text.length)
        return facts->spellings ? facts->spellings : &none;
    facts->spelled = facts->url->text;
    facts->spellings = url_spellings_of(facts->url, facts->arena);
    if (!facts->spellings)
        return &none;
    facts->decoded_spellings = arena_allocate(facts->arena, URL_SPELLINGS_MAX * sizeof(struct decoded_spelling));
    for (size_t i = 0; i < facts->spellings->count; i++) {
        const struct url *url = &facts->spellings->urls[i];
        facts->decoded_spellings[i] = (struct decoded_spelling){ { url->text, url_decode(url->text, facts->arena) },
                                                                 { url->path, url_decode(url->path, facts->arena) } };
    }
    return facts->spellings;
}

struct acl_facts acl_facts_in_spelling(struct acl_facts *facts, unsigned spelling)
{
    if (spelling == 0)
        return *facts;
    const struct url_spellings *spellings = acl_facts_spellings(facts);
    assert(spelling <= spellings->count);
    struct acl_facts respelled = *facts;
    respelled.spelling = spelling;
    respelled.url = &spellings->urls[spelling - 1];
    respelled.decoded_url = facts->decoded_spellings[spelling - 1].url;
    respelled.decoded_path = facts->decoded_spellings[spelling - 1].path;
    if (!acl_facts_answers_depend_on_path(facts))
        return respelled;
    respelled.external_user = respelled.external_tag = SPAN_EMPTY;
    for (const struct external_answer *answer = facts->answers; answer; answer = answer->next) {
        if (holds_for(answer, spelling) && !respelled.external_user.length)
            respelled.external_user = answer->user;
        if (holds_for(answer, spelling) && answer->tag.length)
            respelled.external_tag = answer->tag;
    }
    return respelled;
}
