/* The input is fields, which serve as the response that has Vary and as the request. */
#include "fuzz.h"
#include "http/vary.h"

void fuzz_one(struct span input, struct arena *arena)
{
    struct http_head head = fuzz_head(input, arena), again = { 0 };
    struct span names = vary_names(&head, arena), selection = vary_select(names, &head, arena);
    if (http_head_lists(&head, HTTP_VARY, SPAN("*")))
        assert(names.length == 0);
    http_head_add(&again, arena, SPAN("Vary"), names);
    assert(span_equals(vary_names(&again, arena), names));
    if (selection.length == 0)
        return;

    /* No value may pass for the line of another name, and an absent field differs from an empty one. */
    while (names.length) {
        struct span name = span_cut(&names, ','), value = span_cut(&selection, '\n');
        bool sent = false;
        HTTP_EACH_FIELD (field, &head)
            sent |= span_equals_nocase(field->name, name);
        assert(sent == (value.length > name.length));
        struct span listed = span_cut(&value, ':');
        assert(span_equals(listed, name));
    }
    assert(selection.length == 0);
}
