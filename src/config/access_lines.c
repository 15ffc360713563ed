/* Reads acl lines and the rules that use them. */
#include "config/directives.h"

#include "base/files.h"
#include "base/heap.h"

static struct acl *find_acl(const struct config *config, struct span name)
{
    for (size_t i = 0; i < config->acl_count; i++)
        if (span_equals_nocase(span_of(config->acls[i]->name), name))
            return config->acls[i];
    return NULL;
}

static const struct acl_type *read_type(struct parser *parser)
{
    struct span name = parser_word(parser);
    char storage[512];
    struct text expected = TEXT_IN(storage);
    for (const struct acl_type *type = acl_types; type->name; type++) {
        if (span_equals_nocase(span_of(type->name), name))
            return type;
        text_add_format(&expected, "%s%s", type == acl_types ? "one of the ACL types " : ", ", type->name);
    }
    parser_reject(parser, name, storage);
    return NULL;
}

static void add_value(struct parser *parser, struct acl *acl, struct span value)
{
    if (span_equals(value, SPAN("-i")) || span_equals(value, SPAN("+i"))) {
        acl->ignore_case = value.data[0] == '-';
        return;
    }
    if (strcmp(acl->type->name, "method") == 0 && span_equals_nocase(value, SPAN("PURGE")))
        parser->config->purge_enabled = true;
    const char *advice = span_equals(value, SPAN("-n")) ? "that flag is not supported" : acl->type->add(acl, value);
    if (advice)
        parser_error(parser, "bad %s value '%.*s': %s", acl->type->name, SPAN_ARGS(span_first(value, 200)), advice);
}

static void add_values_from_file(struct parser *parser, struct acl *acl)
{
    char *path = NULL;
    if (!parser_path(parser, &path) || !path)
        return;
    const char *problem;
    char *text = files_read_text(path, &problem);
    struct parser list = { .config = parser->config, .file = path, .errors = parser->errors };
    for (struct span rest = text ? span_of(text) : SPAN_EMPTY; rest.length;) {
        list.line++;
        list.rest = span_cut(&rest, '\n');
        for (struct span value = parser_word(&list); value.length; value = parser_word(&list))
            add_value(&list, acl, value);
    }
    parser->errors = list.errors;
    if (!text)
        parser_error(parser, "cannot read the list %s: %s; name a file with one value a line", path, problem);
    free(text);
    free(path);
}

void parse_acl(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    struct span name = parser_word(parser);
    if (name.length == 0) {
        parser_reject(parser, name, "a name");
        return;
    }
    const struct acl_type *type = read_type(parser);
    if (!type)
        return;
    struct acl *acl = find_acl(config, name);
    if (!acl) {
        acl = heap_allocate(sizeof(*acl));
        *acl = (struct acl){ .name = heap_string(name), .type = type };
        *ARRAY_APPEND(config->acls, config->acl_count) = acl;
    } else if (acl->type != type) {
        parser_error(parser, "ACL %s already has the type %s; give this one another name", acl->name, acl->type->name);
        return;
    }

    acl->ignore_case = false;
    for (unsigned count = 0;; count++) {
        if (span_starts_with(span_trim(parser->rest), SPAN("\""))) {
            add_values_from_file(parser, acl);
            continue;
        }
        struct span value = parser_word(parser);
        if (value.length == 0 && count == 0)
            parser_reject(parser, value, "at least one value");
        if (value.length == 0)
            return;
        add_value(parser, acl, value);
    }
}

void parse_rule(struct parser *parser, void *field)
{
    struct rules *rules = field;
    bool allows = parser_take(parser, SPAN("allow"));
    if (!allows && !parser_take(parser, SPAN("deny"))) {
        parser_reject(parser, parser_word(parser), "allow or deny");
        return;
    }
    struct rule *rule = ARRAY_APPEND(rules->lines, rules->count);
    rule->allows = allows;
    for (struct span name = parser_word(parser); name.length; name = parser_word(parser)) {
        bool negated = span_take_prefix(&name, SPAN("!"));
        const struct acl *acl = find_acl(parser->config, name);
        if (!acl) {
            parser_error(parser, "there is no ACL named '%.*s'; define it above this line with: acl NAME TYPE VALUE",
                         SPAN_ARGS(span_first(name, 200)));
            return;
        }
        *ARRAY_APPEND(rule->conditions, rule->condition_count) = (struct condition){ acl, negated };
    }
    if (rule->condition_count == 0)
        parser_reject(parser, SPAN_EMPTY, "at least one ACL, such as all");
}
