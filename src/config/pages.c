#include "config/pages.h"

#include "acl/acl.h"

const struct format *pages_template(const struct page_settings *settings, struct span name)
{
    for (size_t i = 0; i < settings->template_count; i++)
        if (span_equals(span_of(settings->templates[i].name), name))
            return &settings->templates[i].html;
    return NULL;
}

const struct denial *pages_denial(const struct page_settings *settings, const struct acl_trail *trail)
{
    for (size_t i = 0; trail->acl && i < settings->denial_count; i++) {
        const struct denial *denial = &settings->denials[i];
        for (size_t k = 0; k < denial->acl_count; k++)
            if (span_equals_nocase(span_of(denial->acl_names[k]), span_of(trail->acl->name)))
                return denial;
    }
    return NULL;
}
